"""`dcbf swarm` as a user runs it: real processes that talk over DDS."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import yaml

from dcbf_ros import SafetyFilter
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.relay import Relay
from dcbf_ros.sim.trial import Trial

pytestmark = pytest.mark.ros


class Swarm(psutil.Popen):
    """The command in a process group of its own, as a terminal would start it."""

    def __init__(self, words):
        command = [sys.executable, "-m", "dcbf_ros.cli.main", "swarm", *words.split()]
        super().__init__(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)

    def wait_until_stepping(self):
        assert any(line.startswith("step 1:") for line in self.stderr)

    def process_of(self, word):
        return next(child for child in self.children() if word in child.cmdline()[-1])

    def summary(self):
        output, errors = self.communicate(timeout=400)
        assert self.returncode == 0, errors
        assert "Traceback" not in errors
        return json.loads(output)


@pytest.fixture
def swarm():
    started = []
    yield lambda words="": started.append(Swarm(words)) or started[-1]
    for each in started:
        with suppress(psutil.NoSuchProcess):
            each.terminate()
        each.wait()


def shared_memory_of(processes):
    """Fast DDS's segments. Its port files, and the tracer's, are shared with every other ROS program on the machine."""
    paths = {region.path for process in processes for region in process.memory_maps()}
    return [Path(path) for path in paths if re.fullmatch(r"/dev/shm/fast(dds|rtps)_[0-9a-f]+", path)]


def test_without_a_filter_a_circle_swap_collides(swarm):
    summary = swarm("--mode nominal --layout circle --json --processes one --real-time false").summary()
    assert list(summary) == ["robots", "arrived", "collisions", "closest", "steps"]
    assert summary["collisions"] > 0
    assert summary["closest"] < 0.1


def without_ros(robots, steps, delay, loss, seed):
    profile = load_profile("single_integrator")
    trial = Trial(profile, robots, "circle", np.random.default_rng(seed))
    relay = Relay(profile, Channel(delay=delay, loss=loss), np.random.default_rng([seed, 1]))
    filters = [SafetyFilter.load(profile, robot_id=f"robot_{index}") for index in range(robots)]
    for robot, goal in zip(filters, trial.goals, strict=True):
        robot.intend(trial.time, [goal.round(4)])
    for step in range(steps):
        fleet = list(zip(filters, trial.plant.measure(), trial.goals, strict=True))
        relay.send(step, trial.positions, dict(enumerate(robot.observe(trial.time, x) for robot, x, _ in fleet)))
        for receiver, message in relay.arrivals(step):
            filters[receiver].receive(message)
        controls = [robot.step(trial.time, nominal_control(profile, x, goal)).control for robot, x, goal in fleet]
        trial.advance(np.array(controls))
    return trial.summary().to_dict()


def test_a_process_that_stalls_does_not_change_the_outcome(swarm):
    run = swarm("--json --robots 3 --layout circle --steps 150 --delay 1 --loss 0.2 --seed 4 --processes node")
    run.wait_until_stepping()
    slow = run.process_of('"safety_filter", "namespace": "robot_1"')
    time.sleep(2.5)  # Until the robots are about to meet.
    slow.suspend()
    time.sleep(1.2)
    slow.resume()
    summary = run.summary()
    assert summary["closest"] < 0.5
    assert summary == pytest.approx(without_ros(robots=3, steps=150, delay=1.0, loss=0.2, seed=4), abs=1e-5)


def test_a_recorded_run_holds_every_step_of_every_robot(swarm, tmp_path):
    assert swarm(f"--json --robots 2 --mode nominal --steps 20 --record {tmp_path}/bag").summary()["steps"] == 20
    topics = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    counts = {each["topic_metadata"]["name"]: each["message_count"] for each in topics["topics_with_message_count"]}
    for robot in ("/robot_0", "/robot_1"):
        assert counts[f"{robot}/filter_steps"] == 20
        assert min(counts[f"{robot}/{topic}"] for topic in ("odom", "state", "cmd_vel_nominal", "cmd_vel")) >= 20
        assert counts[f"{robot}/goal_pose"] >= 1


@pytest.mark.parametrize("moment", ["starting", "running"])
def test_ctrl_c_leaves_no_process_traceback_or_shared_memory(swarm, moment):
    run = swarm("--robots 2 --mode nominal")
    if moment == "running":
        run.wait_until_stepping()
    while len(run.children()) < 3:
        assert run.poll() is None
        time.sleep(0.02)
    children = run.children()
    files = shared_memory_of(children)
    assert files or moment == "starting"
    deadline = time.monotonic() + 60
    while run.poll() is None and time.monotonic() < deadline:  # so that one falls in each phase of the ending
        os.killpg(run.pid, signal.SIGINT)
        time.sleep(0.002)
    output, errors = run.communicate(timeout=60)
    assert (run.returncode, output) == (130, "")
    assert "Traceback" not in errors
    assert not [child for child in children if child.is_running()]
    assert not [file for file in files if file.exists()]


def test_when_a_node_dies_the_run_ends_and_names_it(swarm):
    run = swarm("--robots 2 --mode nominal --json")
    run.wait_until_stepping()
    children = run.children()
    victim = run.process_of('"robot_1"')
    files = shared_memory_of([victim])
    victim.kill()
    output, errors = run.communicate(timeout=60)
    for file in files:  # A killed process cannot remove its own.
        file.unlink(missing_ok=True)
        Path(f"{file}_el").unlink(missing_ok=True)
    assert (run.returncode, output) == (1, "")
    assert "/robot_1/safety_filter was killed by SIGKILL" in errors.splitlines()[-1]
    assert not [child for child in children if child.is_running()]


def test_the_nodes_end_when_the_command_itself_is_killed(swarm):
    run = swarm("--robots 2 --loss 1 --profile turtlebot4 --steps 100000")  # Left alone, it would run for an hour.
    run.wait_until_stepping()
    run.kill()
    _, errors = run.communicate(timeout=60)  # The nodes hold this pipe open for as long as they live.
    assert "Traceback" not in errors
