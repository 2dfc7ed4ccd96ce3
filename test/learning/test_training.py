import dataclasses
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.nn.utils import parameters_to_vector

from dcbf_ros import SafetyFilter
from dcbf_ros.cli.main import main
from dcbf_ros.core.networks.model import Build, read_card
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import data_path, shipped_configs
from dcbf_ros.learning import losses
from dcbf_ros.learning.checkpoint import CHECKPOINT, Checkpoint
from dcbf_ros.learning.export import Model, load_model
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import BarrierLoss, load_recipe
from dcbf_ros.learning.replay import on_collision_course
from dcbf_ros.learning.trainer import Trainer
from dcbf_ros.sim.evaluate import evaluate
from dcbf_ros.sim.tables import Cell

SHIPPED = data_path("models") / "single_integrator"


def trainer_for(profile, recipe, stage=0, **changes):
    profile, recipe = load_profile(profile), dataclasses.replace(load_recipe(recipe), batch=32)
    torch.manual_seed(0)
    stage = dataclasses.replace(recipe.stages[stage], **changes)
    return Trainer(profile, recipe, stage, Networks(recipe, Build.of(profile)), np.random.default_rng(0))


def weights(trainer):
    networks = {name: getattr(trainer.networks, name) for name in ("controller", "barrier", "predictor")}
    return {name: parameters_to_vector(net.parameters()).detach().clone() for name, net in networks.items()}


def changed_by(trainer, index):
    before = weights(trainer)
    measured = trainer.update(index)
    assert np.isfinite(list(measured.values())).all()
    return {name for name, after in weights(trainer).items() if not torch.equal(after, before[name])}


@pytest.mark.parametrize("name", shipped_configs("recipe"))
def test_every_shipped_recipe_loads(name):
    assert load_recipe(name).name == name


def test_the_published_sizes_take_a_step():
    trainer = trainer_for("single_integrator", "published", fleets=1, horizon=6, alternate=1)
    assert sum(map(len, weights(trainer).values())) > 14e6
    assert changed_by(trainer, 100) == {"controller", "barrier", "predictor"}


def test_the_papers_schedule_alternates_and_its_dubins_schedule_is_staged():
    trainer = trainer_for("single_integrator", "paper", fleets=3, horizon=8)
    assert changed_by(trainer, 98) == {"controller", "barrier"}
    assert "predictor" in changed_by(trainer, 99)
    assert changed_by(trainer_for("dubins", "paper_dubins", 1, fleets=3, horizon=20), 0) == {"predictor"}


@pytest.mark.parametrize("name", ["single_integrator", "double_integrator", "dubins", "turtlebot3_burger", "crazyflie"])
def test_gradients_pass_through_the_shield_and_the_plant(name):
    # The networks are heeded only beside a robot that is under way, and a car takes over a second to get going.
    trainer = trainer_for(
        name, "dubins", -1, fleets=2, robots=(6, 10), swaps=0.3, horizon=70 if name == "dubins" else 30
    )
    assert changed_by(trainer, 50) == {"controller", "predictor"}


def test_the_sign_loss_is_the_papers_hinge():
    loss = losses.sign_loss(BarrierLoss(unsafe=2.0), torch.tensor([0.5, -0.08]), torch.tensor([0.18]))
    assert loss.item() == pytest.approx(0.1 / 2 + 2 * 0.2)


def test_the_first_episodes_explore_and_barrier_samples_are_balanced():
    trainer = trainer_for("single_integrator", "paper", fleets=6, horizon=40, robots=(25, 25))
    trainer.fleets._ends[:] = 0
    trainer.update(0)
    assert trainer.fleets.exploring.all()
    assert len(trainer.replay.safe) > len(trainer.replay.unsafe) > 0
    assert [len(values) for values in trainer.replay.barrier_values(trainer.networks, 64)] == [32, 32]


@pytest.mark.parametrize(
    ("offset", "velocity", "hits"),
    [
        ((0.15, 0.09), (0.3, 0), True),
        ((0.15, 0.11), (0.3, 0), False),
        ((0.21, 0.0), (0.3, 0), False),
        ((0.15, 0.0), (-0.3, 0), False),
        ((0.15, 0.0), (0.0, 0), False),
    ],
)
def test_a_collision_course_leads_into_a_near_neighbour(offset, velocity, hits):
    step = SimpleNamespace(
        position=torch.tensor([(0.0, 0.0), offset]),
        velocity=torch.tensor([velocity, (0.0, 0.0)]),
        receivers=torch.tensor([0, 1]),
        senders=torch.tensor([1, 0]),
    )
    assert on_collision_course(load_profile("dubins"), step).tolist() == [hits, False]


def test_the_papers_dubins_recipe_has_taught_its_baseline_to_avoid_collisions():
    folder = Path(__file__).parents[2] / "benchmarks" / "models" / "paper_dubins"
    assert read_card(folder).recipe["barrier_loss"] == dataclasses.asdict(load_recipe("paper_dubins").barrier_loss)
    assert evaluate(Cell("dubins", 10).experiment("learned", str(folder)), 5, 900).safe >= 0.8


def test_training_teaches_robots_to_keep_clear():
    quick = {"fleets": 8, "horizon": 12, "learn": ("controller",), "learning_rate": 6e-3, "explore": 0.0}
    trainer = trainer_for("single_integrator", "single_integrator", robots=(20, 20), updates=200, **quick)
    clearance = [trainer.update(index)["clearance"] for index in range(110)]
    assert np.mean(clearance[-20:]) < 0.3 * np.mean(clearance[:30])


@pytest.mark.parametrize("name", ["turtlebot3_burger", "crazyflie"])
def test_imitation_brings_the_controller_nearer_to_the_teacher(name):
    trainer = trainer_for(name, "robot", fleets=8, horizon=8, lessons=40, learn=("controller",), pursuit=0.5)
    for step in trainer._roll_out():
        trainer.lessons.add(step)
    before = trainer.lessons.loss(trainer.networks).item()
    assert changed_by(trainer, 50) == {"controller"}
    assert trainer.lessons.loss(trainer.networks).item() < 0.85 * before


def test_imitation_survives_an_update_in_which_nobody_is_heard():
    trainer = trainer_for("turtlebot3_burger", "robot", fleets=1, lessons=1, latency=(40.0, 40.0))
    assert trainer.update(0)["imitation"] == 0


def test_a_stride_covers_more_time_and_cannot_train_the_predictor():
    assert trainer_for("crazyflie", "robot", fleets=1, stride=3).fleets.profile.period == pytest.approx(0.15)
    with pytest.raises(ValueError, match="stride: the predictor"):
        dataclasses.replace(load_recipe("robot").stages[0], learn=("predictor",))


def test_only_trains_one_mode_afresh_and_keeps_the_others(tmp_path, tiny_recipe, capsys):
    words = ["train", "--recipe", tiny_recipe(1), "--only"]
    assert main([*words, "learned", "--model", str(SHIPPED), "-o", str(tmp_path / "a")]) == 0
    assert main([*words, "learned", "-o", str(tmp_path / "b")]) == 0
    shipped, kept, alone = (read_card(folder).files for folder in (SHIPPED, tmp_path / "a", tmp_path / "b"))
    assert kept["shielded.safetensors"] == shipped["shielded.safetensors"]
    assert kept["learned.safetensors"] == alone["learned.safetensors"] != shipped["learned.safetensors"]
    assert main([*words, "delay_blind", "-o", str(tmp_path / "c")]) == 2
    assert "no stage of recipe tiny trains 'delay_blind'" in capsys.readouterr().err


def test_a_shielded_stage_goes_on_from_the_weights_that_the_mode_has_been_running():
    start = load_model(data_path("models") / "crazyflie")
    shielded = dataclasses.replace(start.recipe.stages[1], policy="shielded")
    model = Model("crazyflie", start.build, dataclasses.replace(start.recipe, stages=(shielded,)), 0)
    model.start_from(start)
    assert "shielded" not in start.policies
    torch.testing.assert_close(model.policies["shielded"].state_dict(), start.policies["learned"].state_dict())


@pytest.mark.parametrize("name", ["turtlebot3_burger", "crazyflie"])
def test_the_shipped_weights_swap_real_robots_without_a_shield(name):
    experiment = Cell(name, 6, loss=0.1, layout="circle", latency=0.15).experiment("learned")
    assert evaluate(dataclasses.replace(experiment, engine="batch"), 1, 900).success == 1


def test_a_seed_fixes_the_model_and_the_folder_holds_card_log_and_no_pickle(tmp_path, tiny_recipe):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        assert main(["train", "--recipe", tiny_recipe(), "--seed", seed, "-o", str(tmp_path / name)]) == 0
    a, b, c = (json.loads((tmp_path / name / "card.json").read_text()) for name in "abc")
    assert a["files"] == b["files"] != c["files"]
    assert (a["profile"], a["seed"], a["recipe"]["name"], a["format_version"]) == ("single_integrator", 1, "tiny", 1)
    assert {path.suffix for path in (tmp_path / "a").iterdir()} == {".json", ".onnx", ".safetensors"}
    assert list((tmp_path / "a.run").glob("events.out.tfevents.*"))
    assert main(["export", str(tmp_path / "a.run"), "-o", str(tmp_path / "again")]) == 0
    assert json.loads((tmp_path / "again" / "card.json").read_text())["files"] == a["files"]
    assert main(["train", "--recipe", tiny_recipe(), "--seed", "2", "-o", str(tmp_path / "a")]) == 2


@pytest.mark.parametrize(
    ("profile", "policies"),
    [("single_integrator", ["learned", "shielded"]), ("crazyflie", ["learned", "guide", "guide"])],
)
def test_a_stage_added_to_a_finished_run_gives_the_weights_of_an_unbroken_one(tmp_path, profile, policies):
    stages = [{"policy": policy, "updates": 2, "fleets": 2, "horizon": 14} for policy in policies]
    for output, count in (("whole", len(stages)), ("added", len(stages) - 1), ("added", len(stages))):
        recipe = tmp_path / "recipe.yaml"
        recipe.write_text(json.dumps({"base": "single_integrator", "batch": 32, "stages": stages[:count]}))
        assert main(["train", "--profile", profile, "--recipe", str(recipe), "-o", str(tmp_path / output)]) == 0
    assert read_card(tmp_path / "added").files == read_card(tmp_path / "whole").files


def test_a_folder_that_is_not_a_model_is_never_overwritten(tmp_path, tiny_recipe, capsys):
    assert main(["train", "--recipe", tiny_recipe(), "-o", str(tmp_path)]) == 2
    assert "not a model's" in capsys.readouterr().err


def test_training_keeps_a_rival_out_and_resumes_after_a_kill(tmp_path, tiny_recipe):
    words = ["train", "--recipe", tiny_recipe(60), "-o", str(tmp_path / "model")]
    script = (
        "import sys, dcbf_ros.cli.main as m, dcbf_ros.learning.run as r; r.CHECKPOINT_SECONDS = 0; m.main(sys.argv[1:])"
    )
    checkpoint, limit = tmp_path / "model.run" / CHECKPOINT, time.monotonic() + 200
    with subprocess.Popen([sys.executable, "-c", script, *words], stderr=subprocess.DEVNULL) as process:
        while not checkpoint.exists() and process.poll() is None and time.monotonic() < limit:
            time.sleep(0.02)
        process.send_signal(signal.SIGSTOP)
        rival = main(words)
        process.kill()
    assert rival == 2
    killed = Checkpoint.load(checkpoint)
    assert (killed.stage, 0 < killed.update < 60, bool(killed.moments)) == (0, True, True)
    assert main(words) == 0
    finished = Checkpoint.load(checkpoint)
    assert finished.model.conditions["totals"]["robot_steps"] == 60 * 6 * 30 + 2 * 14 * 20
    assert SafetyFilter.load("single_integrator", robot_id="a", model=tmp_path / "model").mode == "shielded"


RANK = """
import os, sys, torch, dcbf_ros.cli.main as cli, dcbf_ros.learning.run as run
train = run.train
def train_and_tell(*arguments):
    model = train(*arguments)
    total = sum(p.double().abs().sum().item() for p in model.policies["shielded"].parameters())
    open(sys.argv[-1] + ".rank" + os.environ["RANK"], "w").write(repr(total))
    return model
run.train = train_and_tell
sys.exit(cli.main(sys.argv[1:]))
"""


def test_two_ranks_under_torchrun_end_with_the_same_weights(tmp_path, tiny_recipe):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    (tmp_path / "rank.py").write_text(RANK)
    torchrun = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    words = [str(tmp_path / "rank.py"), "train", "--recipe", tiny_recipe(), "-o", str(tmp_path / "model")]
    subprocess.run(
        [sys.executable, *torchrun, *words], check=True, timeout=400, env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    )
    assert (tmp_path / "model.rank0").read_text() == (tmp_path / "model.rank1").read_text()
    assert json.loads((tmp_path / "model" / "card.json").read_text())["conditions"]["ranks"] == 2


def test_a_gpu_is_taken_only_where_it_pays_and_a_missing_one_is_named(tmp_path, capsys, monkeypatch):
    assert (load_recipe("robot").device, load_recipe("published").device) == ("cpu", "auto")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert main(["train", "--device", "cuda", "-o", str(tmp_path / "model")]) == 2
    assert "finds no GPU" in capsys.readouterr().err and not list(tmp_path.iterdir())
