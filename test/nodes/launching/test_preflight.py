import sys

import pytest
from made_rooms import write_map

from dcbf_ros.core.resources import data_path
from dcbf_ros.nodes.fleet.plans import FleetArguments, fleet_plan
from dcbf_ros.nodes.launching.preflight import check_plan
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan


@pytest.mark.parametrize(
    ("mistake", "words"), [({"model": "nowhere"}, "nowhere"), ({"layout": "vertical"}, "vertical")]
)
def test_a_swarms_mistake_is_met_before_the_bags_folder_is_made(tmp_path, mistake, words):
    with pytest.raises(ValueError, match=words):
        check_plan(swarm_plan(SwarmSettings(record=str(tmp_path / "bag"), **mistake), 0))
    assert not (tmp_path / "bag").exists()


def test_a_model_that_does_not_suit_one_robot_of_a_fleet_names_it():
    with pytest.raises(ValueError, match=r"^tb4: "):
        check_plan(fleet_plan(FleetArguments(fleet="turtlebots", model=str(data_path("models") / "turtlebot3_burger"))))


def test_a_fleet_never_records_over_a_bag(tmp_path):
    (tmp_path / "metadata.yaml").touch()
    with pytest.raises(FileExistsError, match="never overwritten"):
        check_plan(fleet_plan(FleetArguments(fleet="turtlebots", record=str(tmp_path))))


@pytest.mark.ros
def test_a_view_needs_rviz_before_the_bags_folder_is_made(tmp_path, monkeypatch):
    pytest.importorskip("ament_index_python")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    plan = fleet_plan(FleetArguments(fleet="turtlebots", rviz=True, record=str(tmp_path / "bag")))
    with pytest.raises(ValueError, match="RViz is not installed"):
        check_plan(plan)
    assert not (tmp_path / "bag").exists()
    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    (index / "rviz2").touch()
    check_plan(plan)
    assert (tmp_path / "bag").is_dir()


@pytest.mark.ros
def test_a_fleet_on_tf_needs_tf2_ros(monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_ros", None)
    with pytest.raises(ValueError, match="tf2-ros-py"):
        check_plan(fleet_plan(FleetArguments(fleet="turtlebots_nav2")))


def test_real_drones_need_crazyswarms_types_and_rehearsed_ones_do_not(monkeypatch):
    monkeypatch.setattr("dcbf_ros.nodes.simulation.swarm.find_spec", lambda name: None)
    check_plan(swarm_plan(SwarmSettings(fleet="crazyflies"), 0))
    with pytest.raises(ValueError, match="cf1: a drone needs crazyflie_interfaces"):
        check_plan(fleet_plan(FleetArguments(fleet="crazyflies")))


@pytest.mark.parametrize(
    "plan",
    [
        lambda room: swarm_plan(SwarmSettings(map=room), 0),
        lambda room: swarm_plan(SwarmSettings(map=room, fleet="turtlebots"), 0),
        lambda room: fleet_plan(FleetArguments(map=room, fleet="turtlebots")),
    ],
)
def test_a_bad_map_is_met_before_anything_starts(tmp_path, plan):
    with pytest.raises(ValueError, match=r"unknown room 'dorway': .* doorway"):
        check_plan(plan("dorway"))
    with pytest.raises(ValueError, match=r"gone\.pgm cannot be read"):
        check_plan(plan(str(write_map(tmp_path, [[254]], image="gone.pgm"))))
