"""A filter that is copied or pickled in mid-run goes on just as the original does."""

import copy
import pickle

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core import pickling
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, make_fleet
from dcbf_ros.sim.room.room import load_room


def through_pickle(robot):
    return pickle.loads(pickle.dumps(robot))


class Twins:
    """Gives every call to both filters, and checks that they answer alike."""

    def __init__(self, robot, twin):
        self.robot, self.twin, self.corrected = robot, twin, 0

    def __getattr__(self, name):
        def call(*arguments):
            ours, theirs = (getattr(robot, name)(*arguments) for robot in (self.robot, self.twin))
            if name == "step":
                np.testing.assert_array_equal(ours.control, theirs.control)
                assert (ours.reason, ours.barrier, ours.neighbors) == (theirs.reason, theirs.barrier, theirs.neighbors)
                self.corrected += ours.status != "ok"
            else:
                assert ours == theirs
            return ours

        return call


@pytest.mark.parametrize(
    ("profile", "mode", "room"),
    [
        ("single_integrator", "shielded", None),
        ("dubins", "learned", None),
        ("crazyflie", "shielded", None),
        ("turtlebot3_burger", "shielded", "doorway"),
    ],
)
def test_a_copy_goes_on_as_the_original_does(profile, mode, room):
    place = {"room": load_room(room), "plan": True} if room else {"layout": "circle", "arena": 1.0}
    fleet = make_fleet(Experiment(load_profile(profile), 3, Channel(0.5), mode, **place), 0)
    fleet.run(35)
    ways = (through_pickle, copy.deepcopy, copy.copy)
    fleet.filters = [Twins(robot, way(robot)) for robot, way in zip(fleet.filters, ways, strict=True)]
    fleet.run(35)
    assert sum(twins.corrected for twins in fleet.filters)


def test_stepping_a_copy_leaves_the_original_alone():
    robot = SafetyFilter.load("single_integrator", robot_id="a", steering=lambda scene, nominal: nominal)
    twin = copy.copy(robot)
    twin.observe(1.0, (0, 0))
    assert (twin.step(1.0, (1, 0)).status, robot.step(1.0, (1, 0)).status) == ("listening", "stopped")


def test_a_pickle_of_another_release_is_refused(monkeypatch):
    stored = pickle.dumps(SafetyFilter.load("single_integrator", robot_id="a"))
    monkeypatch.setattr(pickling, "version", lambda: "99.0")
    with pytest.raises(ValueError, match=r"pickled by dcbf_ros 0\..*, not 99\.0"):
        pickle.loads(stored)
