import numpy as np
import pytest
from made_bags import circling, drive, eastward, odometry, record_fleet, westward, write_bag

from dcbf_ros.bags.datasets import recorded_views
from dcbf_ros.bags.recording.recording import read_runs
from dcbf_ros.bags.samples import CHECK, HELD_OUT, TRAIN, lessons_from, parts_at
from dcbf_ros.bags.storage.contents import BagError
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.networks.model import find_model
from dcbf_ros.core.profile import load_profile


def lessons(path, profile):
    (run,) = read_runs([path], replayable=True)
    return run, lessons_from(run, load_profile(profile), Perception(), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("profile", "mode"),
    [
        ("single_integrator", "learned"),
        ("dubins", "shielded"),
        ("turtlebot4", "shielded"),
        ("crazyflie", "nominal"),
        ("turtlebot3_burger", "shield_only"),
    ],
)
def test_rebuilt_datasets_equal_the_filters_own_under_loss_reordering_and_a_wrong_clock(tmp_path, profile, mode):
    rng = np.random.default_rng(0)

    def delay(sender, receiver, step):
        return None if rng.random() < 0.2 or (sender == "c" and step > 60) else int(rng.poisson(3))

    had = record_fleet(tmp_path, profile, mode, "abcdef", 150, delay=delay, clocks={"b": 40.0})
    robot = load_profile(profile)
    perception = Perception() if mode == "nominal" else find_model(robot)[1].perception
    (run,) = read_runs([tmp_path], replayable=True)
    rebuilt = {
        (name, step): view.datasets
        for name, log in run.filters.items()
        for step, view in enumerate(recorded_views(log, robot, perception))
    }
    np.testing.assert_equal(rebuilt, had)
    assert sum(map(len, had.values())) > 200


def test_the_truth_of_a_steady_neighbour_is_where_dead_reckoning_puts_it(tmp_path):
    bag = write_bag(tmp_path / "bag", drive("/a/pose", eastward, rate=30) + drive("/b/pose", westward, rate=7))
    _, taught = lessons(bag, "turtlebot3_burger")
    newest, truth = taught.samples.datasets[:, -1], taught.samples.truth
    assert newest[:, :2] + newest[:, -1:] * newest[:, 2:4] == pytest.approx(truth[:, :2], abs=1e-4)
    assert np.abs(truth[:, 1:]) == pytest.approx(np.tile([0.5, 0.2, 0.0], (len(truth), 1)), abs=1e-4)
    assert np.isinf(taught.delays).mean() == pytest.approx(0.1, abs=0.05)
    assert taught.delays[np.isfinite(taught.delays)].mean() == pytest.approx(0.15, abs=0.02)
    assert "simulated channel" in taught.notes[0]


def test_nothing_learned_from_touches_a_held_out_stretch(tmp_path):
    """With `a` parked, a row's offset tells when `b` was there."""
    bag = write_bag(tmp_path / "bag", drive("/a/pose", lambda t: (-1.0, 1.5)) + drive("/b/pose", eastward))
    run, taught = lessons(bag, "turtlebot3_burger")
    samples = taught.samples
    assert set(samples.parts) == {TRAIN, CHECK, HELD_OUT}
    of_b = samples.truth[:, 1] < 0
    moments = run.start + np.column_stack([samples.datasets[of_b, :, 0], samples.truth[of_b, 0]]) / 0.2
    inside = np.all([parts_at(run, moments + slack) == HELD_OUT for slack in (-1e-3, 1e-3)], axis=0)
    assert not inside[samples.parts[of_b] != HELD_OUT].any()
    assert inside[samples.parts[of_b] == HELD_OUT, -1].mean() > 0.9


def test_the_trace_holds_each_recorded_delay_and_loss(tmp_path):
    record_fleet(tmp_path, names="ab", steps=105, delay=lambda _, __, step: None if step % 5 == 2 else 4)
    delays = lessons(tmp_path, "single_integrator")[1].delays
    assert delays[:5] == pytest.approx([0.12, 0.12, np.inf, 0.12, 0.12])
    assert (len(delays), np.isinf(delays).sum()) == (202, 40)


def test_robots_that_stay_far_apart_still_give_samples(tmp_path):
    bag = write_bag(tmp_path / "bag", drive("/a/pose", circling(0)) + drive("/b/pose", circling(1, (9.0, 0.0))))
    taught = lessons(bag, "single_integrator")[1]
    assert len(taught.samples.parts) > 500
    assert "any distance" in taught.notes[-1]


def test_poses_without_a_shared_frame_teach_nothing(tmp_path):
    messages = drive("/a/odom", eastward, make=odometry) + drive("/b/odom", westward, make=odometry)
    with pytest.raises(BagError, match="no two robots share a frame"):
        lessons(write_bag(tmp_path / "bag", messages), "turtlebot3_burger")
