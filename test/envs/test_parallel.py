"""The PettingZoo environment, on both engines."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dcbf_ros.envs import parallel_env
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, evaluate

ROOM = {"profile": "turtlebot3_burger", "robots": 2, "map": "doorway", "roster": True}


def obeying(env, seen):
    return {agent: seen[agent][env.parts["nominal"]] for agent in env.agents}


def episode(env, policy=obeying, seed=0):
    """What each step returned."""
    steps = [env.reset(seed)]
    while env.agents:
        steps.append(env.step(policy(env, steps[-1][0])))
    return steps[1:]


def gathered(steps, key):
    return [info[key] for *_, infos in steps for info in infos.values()]


@pytest.mark.parametrize(
    "options",
    [
        {"robots": 3, "steps": 20},
        {"robots": 2, "fleets": 3, "profile": "double_integrator", "mode": "unshielded", "steps": 20},
        {"robots": 2, "profile": "crazyflie", "steps": 10},
        {**ROOM, "steps": 8},
    ],
)
def test_pettingzoos_own_tests_pass(options):
    parallel_api_test(parallel_env(**options))
    parallel_seed_test(lambda: parallel_env(**options))


@pytest.mark.parametrize("engine", ["batch", "fleet"])
def test_a_seed_fixes_its_episode_and_those_after_it(engine):
    def seen(seed):
        env = parallel_env(robots=6, loss=0.3, steps=15, engine=engine, seed=seed)
        return np.array([[*episode(env, seed=None)[-1][0].values()] for _ in range(2)])

    first = seen(4)
    np.testing.assert_array_equal(first, seen(4))
    assert (first[0] != first[1]).any() and (first != seen(5)).any()


def test_robots_that_ram_each_other_touch_only_without_the_shield():
    bare, shielded = (
        episode(parallel_env(robots=2, layout="circle", mode=mode, steps=130)) for mode in ("unshielded", "shielded")
    )
    assert any(gathered(bare, "touching")) and min(min(step[1].values()) for step in bare) < -9
    assert set(gathered(bare, "cause")) <= {"", "limits"} and not any(gathered(bare, "shield_acted"))
    assert not any(gathered(shielded, "touching"))
    assert gathered(shielded, "cause")[0] == "listening" and "obstacle" in gathered(shielded, "cause")


@pytest.mark.parametrize("mode", ["shielded", "unshielded"])
@pytest.mark.parametrize("profile", ["single_integrator", "double_integrator"])
def test_both_engines_observe_and_explain_the_same(profile, mode):
    def shaken(env, seen):
        return {agent: action + rng.normal(0, 0.05, 2) for agent, action in obeying(env, seen).items()}

    runs = []
    for engine in ("batch", "fleet"):
        rng = np.random.default_rng(0)
        runs.append(episode(parallel_env(profile, 14, delay=0, mode=mode, engine=engine, steps=55), shaken, 3))
    for ours, theirs in zip(*runs, strict=True):
        np.testing.assert_allclose([*ours[0].values()], [*theirs[0].values()], atol=1e-4)
        assert ours[1] == pytest.approx(theirs[1], abs=1e-4)
    assert gathered(runs[0], "cause") == gathered(runs[1], "cause")
    assert mode == "unshielded" or {"ramp", "obstacle"} <= set(gathered(runs[0], "cause"))


def test_a_neighbour_is_observed_where_it_was_and_with_its_age():
    env = parallel_env(robots=2, layout="circle", delay=0, latency=0.2, mode="unshielded", steps=70)
    seen = [step[0] for step in episode(env)]
    own, parts = seen[-1]["robot_0"], env.parts
    assert own[parts["heard"]].tolist() == [1, 0, 0, 0, 0, 0]
    rows = own[parts["datasets"]].reshape(6, 3, 9)[0]
    assert rows[0, -1] > rows[1, -1] > rows[2, -1] > 0
    for row in rows:
        then = seen[-1 - round(row[-1] / 0.03)]["robot_1"][parts["state"]]
        assert own[parts["state"]] + row[:2] == pytest.approx(then, abs=1e-5)


def test_the_correction_is_what_the_shield_did_to_the_action():
    env = parallel_env(robots=1, steps=16)
    episode(env, lambda env, seen: {"robot_0": (0.4, 0.0)})
    turned = episode(env, lambda env, seen: {"robot_0": (0.0, 9.0) if seen["robot_0"][2] else (0.4, 0.0)})
    info = next(infos["robot_0"] for *_, infos in turned if infos["robot_0"]["cause"] == "ramp")
    assert info["control"] == pytest.approx((0.0, (0.7 + 0.4) * 0.03))
    assert info["shield_acted"] and info["correction"] == pytest.approx(info["control"] - (0.0, 9.0))


@pytest.mark.parametrize("engine", ["batch", "fleet"])
def test_each_fleet_ends_when_its_own_robots_have_arrived(engine):
    steps = episode(parallel_env(robots=1, fleets=2, mode="unshielded", engine=engine), seed=1)
    ends = [(count, agent) for count, step in enumerate(steps, 1) for agent, ended in step[2].items() if ended]
    alone = Experiment(parallel_env().profile, 1, Channel(), "nominal")
    assert ends == sorted((evaluate(alone, 1, 1 + k).steps, f"fleet_{k}/robot_0") for k in range(2))
    assert not any(any(step[3].values()) for step in steps)


def test_in_a_room_walls_are_observed_and_a_shift_runs_its_time():
    env = parallel_env(**ROOM, shift=0.01)
    steps = episode(env)
    ranges = steps[-1][0]["robot_0"][env.parts["ranges"]]
    assert 0.107 < ranges.min() < 2 and len(steps) == 12 and all(steps[-1][3].values())


@pytest.mark.parametrize("engine", ["batch", "fleet"])
def test_a_policy_observes_as_a_steering_what_it_did_as_an_agent(engine):
    env, shown = parallel_env(robots=8, delay=0, steps=25), []

    def make(profile):
        return lambda scene, nominal: shown.append(env.observation(scene, nominal)) or nominal

    evaluate(Experiment(env.profile, 8, Channel(), steps=25, engine=engine, steering=make), 1)
    expected = np.array([*episode(env)[-2][0].values()])
    assert expected[:, env.parts["heard"]].any()
    np.testing.assert_allclose(shown[-8:], expected, atol=1e-4)


@pytest.mark.parametrize("action", [None, (0.1,), (np.nan, 0.0), "left", [[0.1, 0.0]]])
def test_a_bad_action_is_named(action):
    env = parallel_env(robots=2)
    env.reset()
    with pytest.raises(ValueError, match="the action of robot_1 must be 2 finite numbers"):
        env.step({"robot_0": (0.0, 0.0)} | ({"robot_1": action} if action else {}))


@pytest.mark.parametrize(
    "options",
    [{"robots": 0}, {"fleets": 1.5}, {"mode": "learned"}, {"loss": 2}, {"outage": (1, 2)}, {"shift": 1, "steps": 5}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        parallel_env(**options)
