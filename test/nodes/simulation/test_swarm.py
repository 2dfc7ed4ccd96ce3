import pytest

from dcbf_ros.core.config import ConfigError, build
from dcbf_ros.nodes.launching.plan import Process
from dcbf_ros.nodes.simulation.swarm import SimulatorSettings, SwarmSettings, claim_domain, swarm_plan
from dcbf_ros.sim.room.room import room_file


def plan_for(**settings):
    return swarm_plan(SwarmSettings(**settings), domain=7)


def nodes_of(plan):
    return {node.full_name: node.given_parameters for process in plan.processes for node in process.nodes}


@pytest.mark.parametrize(("grouping", "count"), [("robot", 11), ("node", 21), ("One", 1), ("3", 4), ("99", 11)])
def test_every_grouping_starts_the_same_nodes_once_each(grouping, count):
    plan = plan_for(processes=grouping)
    assert len(plan.processes) == count
    assert sum(len(process.nodes) for process in plan.processes) == 21
    assert nodes_of(plan) == nodes_of(plan_for())


def test_by_default_each_robot_has_its_own_process_and_a_shield():
    names = [node.full_name for node in plan_for().processes[4].nodes]
    assert names == ["/robot_3/nominal_controller", "/robot_3/safety_filter"]
    assert nodes_of(plan_for())["/robot_3/safety_filter"]["mode"] == "shielded"


@pytest.mark.parametrize("grouping", ["robot", "node", "50"])
def test_a_large_fleet_stays_within_what_localhost_discovery_finds(grouping):
    plan = plan_for(robots=50, processes=grouping, record="bag")
    assert len(plan.processes) < 32
    assert len(nodes_of(plan)) == 102


def test_only_robots_that_all_hear_each_other_get_a_roster():
    assert "roster" not in nodes_of(plan_for(robots=2))["/robot_0/safety_filter"]
    turtlebots = nodes_of(plan_for(robots=2, profile="turtlebot4"))
    assert turtlebots["/robot_0/safety_filter"]["roster"] == ("robot_0", "robot_1")


def test_a_simulation_is_kept_on_localhost_whatever_the_shell_says(monkeypatch):
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    environment = plan_for().environment
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert environment["ROS_STATIC_PEERS"] == environment["ROS_DISCOVERY_SERVER"] == ""
    assert environment["CYCLONEDDS_URI"] == ""
    for middleware, used in (("rmw_cyclonedds_cpp", None), ("rmw_zenoh_cpp", "rmw_fastrtps_cpp")):
        monkeypatch.setenv("RMW_IMPLEMENTATION", middleware)
        assert plan_for().environment.get("RMW_IMPLEMENTATION") == used
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert plan_for().environment["ROS_LOCALHOST_ONLY"] == "1"


def test_a_process_survives_the_trip_to_node_group():
    process = plan_for().processes[1]
    assert [node.given_parameters for node in Process.from_json(process.to_json()).nodes] == [
        node.given_parameters for node in process.nodes
    ]


def test_launch_arguments_read_an_integer_as_a_float():
    assert build(SwarmSettings, {"delay": "1", "mode": "Learned"}, "") == SwarmSettings(delay=1.0, mode="learned")


def test_two_robots_cannot_share_a_name():
    with pytest.raises(ConfigError, match="holds a name twice"):
        build(SimulatorSettings, {"names": ["a", "/a"]}, "parameters")


def test_a_second_swarm_is_refused_a_domain_that_was_asked_for(monkeypatch):
    monkeypatch.setattr("dcbf_ros.nodes.simulation.swarm._claims", [])
    domain = claim_domain()
    with pytest.raises(ValueError, match=f"another swarm is running in ROS domain {domain}"):
        claim_domain()


def test_a_second_swarm_moves_aside_when_no_domain_was_asked_for(monkeypatch, capsys):
    monkeypatch.setattr("dcbf_ros.nodes.simulation.swarm._claims", [])
    monkeypatch.delenv("ROS_DOMAIN_ID")
    first, second = claim_domain(), claim_domain()
    assert first != second
    assert f"ROS_DOMAIN_ID={second}" in capsys.readouterr().err


@pytest.fixture
def lab(tmp_path):
    def lab(robots, defaults="profile: turtlebot3_burger"):
        text = f"format_version: 1\ndefaults: {{pose_source: pose, {defaults}}}\nrobots: {robots}"
        (tmp_path / "lab.yaml").write_text(text)
        return str(tmp_path / "lab.yaml")

    return lab


@pytest.mark.parametrize(
    ("key", "theirs", "given"), [("mode", "nominal", "shielded"), ("profile", "turtlebot4", "single_integrator")]
)
def test_even_a_default_value_overrides_a_fleet_files(lab, key, theirs, given):
    fleet = lab("{a: }", "profile: turtlebot4, mode: nominal")
    assert nodes_of(plan_for(fleet=fleet))["/a/safety_filter"][key] == theirs
    assert nodes_of(plan_for(fleet=fleet, **{key: given}))["/a/safety_filter"][key] == given


def test_a_rehearsals_map_goes_to_every_planner_and_to_each_filter_that_has_no_other_source(lab):
    fleet = lab("{a: , b: {map: corridor}, c: {map: topic}, d: {lidar: [0, 0, 0]}}")
    nodes, door = nodes_of(plan_for(fleet=fleet, map="doorway")), room_file("doorway")
    assert [nodes[f"/{name}/safety_filter"].get("map") for name in "abcd"] == [door, door, "topic", None]
    assert [nodes[f"/{name}/nominal_controller"]["map"] for name in "abcd"] == [door, door, "topic", door]
    assert nodes_of(plan_for(fleet=fleet))["/a/nominal_controller"]["map"] == room_file("corridor")


@pytest.mark.parametrize("robots", ["{a: {map: topic}}", "{a: {map: doorway}, b: {map: corridor}}"])
def test_a_rehearsal_that_cannot_tell_its_room_asks_for_it(lab, robots):
    with pytest.raises(ValueError, match="give the one to simulate"):
        plan_for(fleet=lab(robots))
