import dataclasses
import math
import pickle

import numpy as np
import pytest

from dcbf_ros import SafetyFilter, StateMessage, Status
from dcbf_ros.core.modes import MODES
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.resources import shipped_configs
from dcbf_ros.core.world.neighbors import MAX_NEIGHBORS, MAX_PENDING

SI = "single_integrator"


def load(mode="learned", profile=SI, **options):
    return SafetyFilter.load(profile, robot_id="me", mode=mode, **options)


def drive(robot, steps, inbox=lambda now: (), start=0.0, nominal=(0.3, 0.0)):
    """Step a robot that stays by the origin, and return its last decision."""
    for step in range(steps):
        now = start + 0.03 * step
        robot.observe(now, [0, 1e-9 * math.sin(99 * now)])  # a pose that repeats exactly would count as frozen
        for message in inbox(now):
            robot.receive(message)
        decision = robot.step(now, nominal)
    return decision


def parked(now, name="other", at=(0.3, 0.02)):
    return StateMessage(name, now, at, (0.0, 0.0))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("profile", shipped_configs("profile"))
def test_every_shipped_profile_runs_in_every_mode(profile, mode):
    robot = load(mode, profile, roster=["me", "other"])
    kind = robot.profile.kind
    message = robot.observe(0.0, np.zeros(kind.state_size))
    robot.receive(dataclasses.replace(message, robot_id="other", state=(0.9, *message.state[1:])))
    decision = robot.step(0.0, [0.1] + [0] * (kind.control_size - 1))
    assert decision.neighbors == {"other": 0.0}
    assert (np.abs(decision.control) <= kind.limits).all()
    assert decision.barrier is None if mode in ("nominal", "shield_only") else decision.barrier > 0


@pytest.mark.parametrize("mode", ["nominal", "learned", "heuristic", "delay_blind"])
def test_with_no_neighbour_the_correction_is_exactly_zero(mode):
    decision = drive(load(mode), 3, nominal=(0.3, -0.1))
    assert (decision.control.tolist(), decision.status, decision.barrier) == ([0.3, -0.1], Status.ok, None)
    assert not decision.correction.any()


def test_the_default_mode_is_shielded():
    assert SafetyFilter.load(SI, robot_id="me").mode == "shielded"


def test_a_message_holds_the_previous_command_and_survives_the_wire():
    robot = load("shielded", "turtlebot4")
    robot.observe(5.0, [1, 2, 0, 0])
    control = robot.step(5.0, [0.1, 0]).control
    message = robot.observe(5.05, [1, 2, 0, 0])
    assert (message.stamp, message.last_control, message.still_until) == (5.05, tuple(control), 6.0)
    assert pickle.loads(pickle.dumps(message)) == message
    assert StateMessage.with_extras("me", 5.05, message.state, message.last_control, message.extras()) == message


def test_datasets_are_relative_and_tagged_with_age():
    robot = load()
    for step in range(4):
        robot.observe(0.1 * step, [0.01 * step, 0])
    robot.receive(StateMessage("other", 0.15, [0.5, 0.1], [-0.2, 0]))
    robot.step(0.3, [0, 0])
    row = [0.5 - 0.03, 0.1, -0.2, 0, 0.5 - 0.015, 0.1, -0.2, 0, 0.15]
    np.testing.assert_allclose(robot.datasets(0.3)["other"], [row] * 3, atol=1e-6)


@pytest.mark.parametrize("mode", ["learned", "shielded"])
def test_order_of_arrival_and_duplicates_change_nothing(mode):
    rng = np.random.default_rng(0)
    messages = [
        StateMessage(f"n{k}", 0.03 * step, [0.3 - 0.003 * step, 0.2 * k - 0.3], [-0.1, 0])
        for k in range(4)
        for step in range(12)
    ]
    results = []
    for order in (messages, messages[::-1], [messages[i % 48] for i in rng.permutation(48 * 4)]):
        robot = load(mode)
        decision = drive(robot, 14, lambda now, order=order: order if now > 0.38 else ())
        results.append((decision.control.tolist(), decision.barrier, decision.neighbors))
    assert results[0] == results[1] == results[2]
    assert results[0][0] != [0.3, 0]


def test_a_burst_of_old_messages_is_aged_by_stamp_and_the_newest_wins():
    burst = [parked(0.03 * step) for step in range(60, 0, -1)]
    decision = drive(load("shielded"), 101, lambda now: burst if now > 2.99 else [parked(0)] if now == 0 else ())
    assert decision.neighbors["other"] == pytest.approx(1.2)
    assert (decision.status, decision.control.any()) == (Status.waiting, False)


def test_old_messages_are_dropped():
    robot = load()
    assert drive(robot, 40, lambda now: [parked(now)] if now == 0 else ()).neighbors == {}


def test_epoch_time_gives_the_same_control():
    controls = [drive(load("shielded"), 30, lambda now: [parked(now - 0.06)], start).control for start in (0, 1.8e9)]
    np.testing.assert_allclose(*controls, atol=1e-4)


def test_the_heuristic_corrects_only_when_the_barrier_condition_fails():
    def correction(phi, at):
        return drive(load("heuristic", phi=phi), 5, lambda now: [parked(now, at=at)]).correction.any()

    assert not correction(0.0, (-0.5, 0.0))
    assert correction(1e3, (-0.5, 0.0))
    assert correction(1.0, (0.12, 0.0))


def test_delay_blind_takes_a_message_as_current():
    def predicted(mode):
        return drive(load(mode), 20, lambda now: [StateMessage("o", now - 0.3, [0.8, 0], [-0.4, 0])]).predicted["o"]

    np.testing.assert_allclose(predicted("delay_blind"), [0.8, 0], atol=1e-6)
    assert predicted("learned")[0] < 0.77


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: load(profile="segway"), "segway"),
        (lambda: load(mode="fast"), "fast"),
        (lambda: load(roster="me"), "roster"),
        (lambda: load(roster=["a", "a"]), "roster"),
        (lambda: load(phi=-1), "phi"),
        (lambda: SafetyFilter.load(SI, robot_id=""), "robot_id"),
        (lambda: load().observe(0, [1, 2, 3]), "state"),
        (lambda: load().observe("noon", [1, 2]), "now"),
        (lambda: load().step(0, ["a", "b"]), "nominal"),
    ],
)
def test_a_callers_mistake_raises_and_is_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()


@pytest.mark.parametrize(
    "bad",
    [
        None,
        "text",
        StateMessage("x", float("nan"), (0, 0), (0, 0)),
        StateMessage("x", 0.0, (np.inf, 0), (0, 0)),
        StateMessage("x", 0.0, (1e200, 0), (0, 0)),
        StateMessage("x", 0.0, (0, 0, 0), (0, 0)),
        StateMessage("x", 0.0, (0, 0), None),
        StateMessage("x", 0.0, np.zeros((2, 2)), (0, 0)),
        StateMessage(["x"], 0.0, (0, 0), (0, 0)),
        StateMessage(7, 0.0, (0, 0), (0, 0)),
        StateMessage("x", 0.0, (0, 0), (0, 0), promise=(1, 2)),
        StateMessage("x", 0.0, (0, 0), (0, 0), promise=(-1.0,) * 10),
        StateMessage("x", 0.0, (0, 0), (0, 0), pace=-1.0),
    ],
)
def test_a_malformed_message_is_dropped_and_counted(bad):
    robot = load("shielded")
    assert drive(robot, 1, lambda now: [bad]).neighbors == {}
    assert robot.dropped == {"malformed": 1}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("state", "now", "nominal", "cause"),
    [
        ([np.nan, 0], 1.0, [0.3, 0], "not finite"),
        ([0, 0], 1.0, [np.inf, 0], "nominal"),
        ([0, 0], np.nan, [0.3, 0], "time"),
        ([0, 0], 1.5, [0.3, 0], "stale"),
    ],
)
def test_bad_data_gives_a_stop_with_its_cause_and_the_robot_recovers(mode, state, now, nominal, cause):
    robot = load(mode)
    drive(robot, 33)
    robot.observe(1.0, state)
    decision = robot.step(now, nominal)
    assert (decision.status, decision.control.tolist()) == (Status.stopped, [0, 0])
    assert cause in decision.reason
    assert drive(robot, 2, start=1.53).control[0] > 0


def test_a_dubins_car_with_stale_state_brakes_to_rest_and_does_not_reverse():
    robot, speed = load("learned", "dubins"), 0.8
    robot.observe(0.0, [0, 0, speed, 0])
    for step in range(20):
        speed += 0.03 * robot.halt(0.03 * step, "test").control[0]
    assert speed == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("failure", ["raises", "nan"])
def test_a_failed_inference_gives_a_stop(monkeypatch, failure):
    def broken(self, datasets, context):
        if failure == "raises":
            raise RuntimeError("out of memory")
        return [np.full((1, 2), np.nan), np.zeros((1, 1)), np.zeros((1, 1, 2))]

    monkeypatch.setattr("dcbf_ros.core.networks.policy.Policy.__call__", broken)
    decision = drive(load(), 2, lambda now: [parked(now)])
    assert (decision.status, decision.control.any()) == (Status.stopped, False)
    assert "inference" in decision.reason
    harmless = drive(load("shielded"), 2, lambda now: [parked(now, at=(-0.5, 0.0))])
    assert (harmless.status, harmless.barrier, harmless.predicted) == (Status.listening, None, {})


def test_the_networks_run_only_for_a_threat_or_a_reader_and_a_late_reader_sees_the_same(monkeypatch):
    def decisions(read):
        robot = load("shielded")
        for now in 0.03 * np.arange(40):
            leaving = StateMessage("other", now, (-0.3 - 0.2 * now, 0.0), (-0.2, 0.0))
            yield read(drive(robot, 1, lambda _, message=leaving: [message], start=now))

    def shown(decision):
        return decision.barrier, decision.predicted

    at_once, runs, run = list(decisions(shown)), [], Policy.__call__
    monkeypatch.setattr(Policy, "__call__", lambda *inputs: runs.append(1) or run(*inputs))
    unread = list(decisions(lambda decision: decision))
    assert not runs
    assert [shown(pickle.loads(pickle.dumps(decision))) for decision in unread] == at_once
    assert [shown(decision) for decision in unread] == at_once
    assert len(runs) == len({barrier for barrier, _ in at_once}) == 40


def test_memory_stays_bounded_under_a_flood_and_the_robot_stops():
    robot = load("shielded")

    def flood(now):
        yield from (parked(now - 1e-5 * k) for k in range(300))
        yield from (parked(now, f"ghost{now}{k}", (5, k)) for k in range(100))

    decision = drive(robot, 20, flood)
    assert len(decision.neighbors) == MAX_NEIGHBORS
    assert (decision.status, robot.dropped["flood"] > 0) == (Status.stopped, True)
    for message in flood(0.6):
        robot.receive(message)
    assert max(len(track.pending) for track in robot._world.tracks.values()) <= MAX_PENDING


def test_own_history_stays_bounded():
    robot = load("nominal")
    drive(robot, 3000)
    assert len(robot._world.own.history.stamps) < 400


def test_own_echo_is_ignored_but_a_twin_stops_the_robot():
    robot = load("shielded")
    assert drive(robot, 20, lambda now: [parked(now, "me", (0, 0))]).control[0] > 0
    decision = drive(robot, 2, lambda now: [parked(now, "me", (2, 2))], start=0.6)
    assert decision.status == Status.stopped
    assert "also uses the id 'me'" in decision.reason


def test_two_neighbours_with_one_id_stop_the_robot():
    decision = drive(load("shielded"), 20, lambda now: [parked(now, at=(0.8, 0)), parked(now, at=(-0.5, 0.5))])
    assert decision.status == Status.stopped
    assert "'other' is in two places" in decision.reason


def test_a_neighbour_without_a_promise_is_reported():
    assert "makes no promise" in drive(load("shielded"), 3, lambda now: [parked(now)]).caveats[0]
