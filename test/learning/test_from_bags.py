import dataclasses
import json
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from made_bags import circling, drive, record_fleet, write_bag

from dcbf_ros import SafetyFilter
from dcbf_ros.bags.datasets import recorded_views
from dcbf_ros.bags.recording.recording import read_runs
from dcbf_ros.bags.samples import HELD_OUT, lessons_from
from dcbf_ros.cli.main import main
from dcbf_ros.core.networks.model import find_model, read_card
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.metrics import Outcome, Score

torch = pytest.importorskip("torch")
from dcbf_ros.learning.bag_predictor import baseline_errors, fit_predictor, prediction_error  # noqa: E402
from dcbf_ros.learning.bag_scores import Row, verdict  # noqa: E402
from dcbf_ros.learning.export import load_model, save_model  # noqa: E402
from dcbf_ros.learning.recipe import load_recipe  # noqa: E402

# Run at the start of every process of a swarm: notes each dataset on its way into the networks.
WITNESS = """
import os, pickle
from dcbf_ros.core.networks import corrector

class Witnessed(corrector.Snapshot):
    def __init__(self, world, *rest):
        super().__init__(world, *rest)
        if self.in_sight:
            with open(os.path.join(os.path.dirname(__file__), world.robot_id + ".seen"), "ab") as file:
                pickle.dump((self.now, dict(zip(self.in_sight, self.datasets().swapaxes(0, 1)))), file)

corrector.Snapshot = Witnessed
"""


def swarm(*options, **environment):
    command = [sys.executable, "-m", "dcbf_ros.cli.main", "swarm", "--robots", "3", "--layout", "circle", "--json"]
    result = subprocess.run([*command, *options], env=os.environ | environment, capture_output=True, timeout=400)
    assert result.returncode == 0, result.stderr.decode()
    return json.loads(result.stdout)


def witnessed(path):
    with path.open("rb") as file:
        while file.peek():
            yield pickle.load(file)


def changed(before, after, mode, network):
    old, new = (getattr(load_model(folder).policies[mode], network).parameters() for folder in (before, after))
    return not all(torch.equal(*pair) for pair in zip(old, new, strict=True))


@pytest.mark.ros
def test_a_recorded_swarm_gives_the_datasets_its_filters_used_and_a_model_that_runs(tmp_path, capsys):
    (tmp_path / "sitecustomize.py").write_text(WITNESS)
    bag, model = tmp_path / "bag", tmp_path / "model"
    search_path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    summary = swarm("--delay", "1.5", "--loss", "0.2", "--record", str(bag), PYTHONPATH=search_path)

    (run,) = read_runs([bag], replayable=True)
    profile = load_profile("single_integrator")
    shipped, card = find_model(profile)
    assert sorted(run.filters) == ["robot_0", "robot_1", "robot_2"]
    for name, log in run.filters.items():
        used = dict(witnessed(tmp_path / f"{name}.seen"))
        views = recorded_views(log, profile, card.perception)
        assert len(log.steps) == summary["steps"]
        assert len(used) > 50
        np.testing.assert_equal({view.time: view.datasets for view in views if view.datasets}, used)
    recorded = {topic.name for topic in run.counts}
    assert {f"/robot_1/{name}" for name in ("state", "cmd_vel", "cmd_vel_nominal", "goal_pose")} < recorded
    assert run.approaches[0].distance == pytest.approx(summary["closest"], abs=0.005)

    assert main(["train", "--bag", str(bag), "--updates", "2", "-o", str(model)]) == 0
    printed = capsys.readouterr().out
    assert all(re.search(rf"{row} +\d", printed) for row in ("dead reckoning", "shielded, before", "shielded, after"))
    assert changed(shipped, model, "shielded", "controller")

    summary = swarm("--model", str(model), "--processes", "one", "--real-time", "false")
    assert (summary["arrived"], summary["collisions"]) == (3, 0)


@pytest.fixture(scope="module")
def circles(tmp_path_factory):
    messages = [drive(f"/r{n}/pose", circling(2 * n, (0.8 * n, 0.0)), end=40, rate=20) for n in (1, 2, 3)]
    return write_bag(tmp_path_factory.mktemp("circles") / "bag", [each for robot in messages for each in robot])


def test_fitting_lowers_the_held_out_error_that_the_exported_model_really_has(circles):
    profile, rng = load_profile("single_integrator"), np.random.default_rng(0)
    folder, card = find_model(profile)
    samples = lessons_from(read_runs([circles])[0], profile, card.perception, rng).samples
    held_out, networks = samples.part(HELD_OUT), load_model(folder).policies["shielded"]
    before = prediction_error(networks, held_out)
    inputs = held_out.datasets.transpose(1, 0, 2)[:, :, None], held_out.context[:, None]
    offsets = Policy(profile, "shielded")(*(array.astype(np.float32) for array in inputs))[2][:, 0]
    assert before == pytest.approx(np.linalg.norm(offsets - held_out.truth[:, :2], axis=1).mean(), rel=1e-3)
    fit_predictor(networks, samples, 300, rng)
    assert prediction_error(networks, held_out) < 0.8 * min(before, baseline_errors(held_out)["dead reckoning"])


def test_a_bag_of_bare_poses_trains_every_network_and_says_what_was_assumed(circles, tmp_path, capsys):
    # A trained barrier may meet every hinge in so short a run, and then has nothing to learn.
    start, spoiled = tmp_path / "start", load_model(find_model(load_profile("turtlebot3_burger"))[0])
    for networks in spoiled.policies.values():
        for parameter in networks.barrier.head[-1].parameters():
            torch.nn.init.zeros_(parameter)
    save_model(spoiled, start)
    options = ["--model", str(start), "--updates", "1", "-o", str(tmp_path / "model")]
    assert main(["train", "--bag", str(circles), *options]) == 0
    assert all(changed(start, tmp_path / "model", mode, "barrier") for mode in spoiled.policies)
    assert read_card(tmp_path / "model").files["routed.onnx"] != read_card(start).files["routed.onnx"]
    printed, said = capsys.readouterr()
    assert printed.splitlines()[-1].startswith("The default mode, shielded, ")
    assert "turtlebot3_burger is assumed" in said
    assert "simulated channel" in said
    assert read_card(tmp_path / "model").conditions["bags"]["runs"] == ["bag"]
    assert SafetyFilter.load("turtlebot3_burger", robot_id="a", model=tmp_path / "model").mode == "shielded"


@pytest.mark.parametrize(
    ("steps", "success", "said"),
    [
        ([180, 182], 1.0, "loses 20% less time. Use"),
        ([150, 212], 1.0, "loses 20% less time, which so few runs cannot tell from chance"),
        ([200, 204], 1.0, "did not improve"),
        ([180, 182], 0.5, "did not improve"),
    ],
)
def test_the_verdict_says_plainly_what_the_default_mode_gained(steps, success, said):
    def row(steps, success=1.0):
        score = Score.of([Outcome(True, True, each, 1.0, 0.0) for each in steps * 5], range(10))
        return Row(dataclasses.replace(score, success=success))

    assert said in verdict({"shielded, before": row([200, 202]), "shielded, after": row(steps, success)}, 101, "")


def test_a_recipe_loses_its_routed_stages_only_for_a_robot_that_they_cannot_steer():
    burger, recipe = load_profile("turtlebot3_burger"), load_recipe("robot")
    assert recipe.fitted_to(burger) == recipe
    for_a_car = recipe.fitted_to(dataclasses.replace(burger, turning_radius=0.35))
    assert {stage.policy for stage in recipe.stages} - {stage.policy for stage in for_a_car.stages} == {"routed"}


@pytest.mark.parametrize(
    ("options", "cause"), [([], "too little to train on"), (["--profile", "dubins"], "bag holds a")]
)
def test_a_bag_that_cannot_train_is_explained_and_nothing_is_written(tmp_path, capsys, options, cause):
    record_fleet(tmp_path / "bag", steps=5)
    assert main(["train", "--bag", str(tmp_path / "bag"), "-o", str(tmp_path / "model"), *options]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
