import dataclasses

import numpy as np
import pytest
import torch

from dcbf_ros import SafetyFilter
from dcbf_ros.cli.main import main
from dcbf_ros.core.networks.layout import PROBES, ROBOTS
from dcbf_ros.core.networks.model import Build
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import data_path
from dcbf_ros.learning.export import load_model
from dcbf_ros.learning.recipe import load_recipe
from dcbf_ros.learning.routed.ages import Ages
from dcbf_ros.learning.routed.networks import RoutedNetworks
from dcbf_ros.learning.routed.trainer import RoutedTrainer

RECIPE = load_recipe("robot")
STAGE = dataclasses.replace(RECIPE.stages[4], fleets=3, horizon=12)
PROFILES = ["turtlebot3_burger", "crazyflie"]


def trainer(name, networks=None, **changes):
    profile, stage = load_profile(name), dataclasses.replace(STAGE, **changes)
    torch.manual_seed(0)
    networks = networks or RoutedNetworks(RECIPE, Build.of(profile))
    return RoutedTrainer(profile, RECIPE, stage, networks, np.random.default_rng(0))


@pytest.mark.parametrize(("name", "policy"), list(zip(PROFILES, ["routed", "guide"], strict=True)))
def test_the_networks_join_a_model_under_either_name_and_their_graphs_agree_with_torch(tmp_path, name, policy):
    recipe, folder = tmp_path / "tiny.yaml", tmp_path / "model"
    stages = [f"{{policy: {policy}, updates: 2, fleets: 2, horizon: 4, {rest}}}" for rest in ("", "learn: [predictor]")]
    recipe.write_text(f"base: single_integrator\nstages: [{', '.join(stages)}]")
    words = ["--profile", name, "--model", str(data_path("models") / name), "--recipe", str(recipe), "--only", "guide"]
    assert main(["train", *words, "-o", str(folder)]) == 0
    model, profile = load_model(folder), load_profile(name)
    assert set(model.weights) == {"learned", "routed"}
    assert model.routed.predictor.readout.weight.any()
    assert Policy(profile, "learned", folder).routed is None
    graphs, size = Policy(profile, "shielded", folder).routed, profile.kind.dimensions
    own, nodes = torch.randn(2 * size + 6), torch.rand(ROBOTS + len(PROBES), 3 * size + 5)
    for own[-1] in (0.0, 1.0):
        action = model.routed.action(own[:, None], nodes.T[:, None])[:, 0].detach()
        np.testing.assert_allclose(graphs.controller(own.numpy(), nodes.numpy())[0], action, atol=1e-5)
    for count in (1, 6):
        seen = torch.rand(3, count, 4 * size + 1), torch.rand(count, 3 * size + 1)
        motion, _ = graphs.predictor(*(each.numpy() for each in seen), np.zeros(size, "f"))
        np.testing.assert_allclose(motion, model.routed.predictor(*seen).detach(), atol=1e-5)


def test_a_model_of_only_the_routed_networks_steers_and_names_what_other_modes_lack(tmp_path):
    assert (
        main(["train", "--profile", PROFILES[0], "--only", "routed", "--updates", "1", "-o", str(tmp_path / "m")]) == 0
    )
    assert Policy(load_profile(PROFILES[0]), "shielded", tmp_path / "m").routed
    with pytest.raises(ValueError, match="only the default mode"):
        SafetyFilter.load(PROFILES[0], robot_id="a", model=tmp_path / "m", mode="learned")


def test_the_action_depends_on_a_neighbours_way_and_not_on_the_compass():
    torch.manual_seed(0)
    networks, turn = load_model(data_path("models") / PROFILES[0]).routed, torch.tensor([[0.6, 0.8], [-0.8, 0.6]])
    own, nodes = torch.randn(10, 20), 2 * torch.rand(11, 20, 9)
    own[-1] = own[-1] > 0

    def turned(rows):
        return torch.cat([*(torch.tensordot(turn, vector, 1) for vector in rows[:6].split(2)), rows[6:]])

    action = networks.action(own, nodes)
    torch.testing.assert_close(networks.action(turned(own), turned(nodes)), action, atol=1e-3, rtol=0)
    nodes[4:6] *= -1
    assert (networks.action(own, nodes) - action).abs().max() > 0.01


@pytest.mark.parametrize("name", PROFILES)
def test_weights_that_pass_on_the_left_become_their_mirror_image(name):
    torch.manual_seed(0)
    networks = RoutedNetworks(RECIPE, Build.of(load_profile(name)))
    size, last = networks.size, networks.controller[0].head[-1].state_dict()
    last["weight"] *= 100
    last["bias"][0] = 1.0
    own, nodes = torch.randn(2 * size + 6, 5), torch.randn(3 * size + 5, 5, 14)
    own[-1] = 1.0
    action = networks.action(own, nodes).detach()
    assert networks.turn_head_on(True) > 0
    networks.keep_right()
    assert networks.turn_head_on(True) < 0
    for mirrored in (own[1 : 3 * size : size], nodes[1 : 3 * size : size], action[:1]):
        mirrored.neg_()
    torch.testing.assert_close(networks.action(own, nodes), action)


def test_shifts_start_from_the_batchs_weights_and_leave_them_alone():
    networks = RoutedNetworks(RECIPE, Build.of(load_profile(PROFILES[0])))
    own, nodes = torch.randn(10, 5), torch.randn(11, 5, 14)
    features = networks.features(own, nodes)
    before = networks.decide_as(True, *features)
    assert torch.equal(networks.decide_as(False, *features), before)
    shifts = trainer(PROFILES[0], networks, shifts=1.0)
    assert torch.equal(networks.decide_as(False, *features), before)
    shifts.update(30)
    assert torch.equal(networks.decide_as(True, *features), before)
    assert not torch.equal(networks.decide_as(False, *features), before)


@pytest.mark.parametrize("name", PROFILES)
def test_an_update_lowers_the_loss_of_its_own_rollout(name):
    torch.manual_seed(0)
    networks = RoutedNetworks(RECIPE, Build.of(load_profile(name)))
    small = {"robots": (6, 6), "arena": (0.7, 0.8), "swaps": 0.0}  # in a jam the loss has steps
    losses = [sum(trainer(name, networks, learning_rate=1e-3, **small).update(30).values()) for _ in range(8)]
    assert losses[-1] < losses[0]


@pytest.mark.parametrize(("arrival", "goes_on"), [(0.5, False), (0.125, True)])
def test_an_episode_lasts_until_the_fleet_is_within_the_stages_arrival(arrival, goes_on):
    crowds = trainer("crazyflie", arrival=arrival, shifts=0.0).fleets
    goals = crowds.goal.clone()
    crowds.position = goals + torch.tensor([[0.3 * crowds.spacing.moving], [0.0], [0.0]])
    crowds.renew()
    assert torch.equal(crowds.goal, goals) == goes_on


@pytest.mark.parametrize("shifts", [0.0, 1.0])
def test_only_in_a_shift_does_a_robot_get_a_new_goal_while_others_are_under_way(shifts):
    crowds = trainer(PROFILES[0], shifts=shifts).fleets
    goals = crowds.goal.clone()
    crowds.position[:, 0] = goals[:, 0]
    crowds.renew()
    assert torch.equal(crowds.goal[:, 0], goals[:, 0]) != shifts


def test_ages_keep_the_outages_of_a_recorded_radio():
    quiet = dataclasses.replace(STAGE, latency=(0.0, 0.0), loss=0.0)
    trace = np.r_[np.full(80, 0.1), np.full(20, np.inf)]
    ages = Ages(load_profile(PROFILES[0]), quiet, np.random.default_rng(0), trace)
    series = [ages.at(0.05 * step, 0, 0) for step in range(100, 200)]
    assert (min(series), np.median(series), max(series)) == pytest.approx((0.1, 0.1, 1.1))


def test_a_recorded_radio_is_as_late_in_training_as_a_rostered_filter_finds_it():
    quiet = dataclasses.replace(STAGE, latency=(0.0, 0.0), loss=0.0)
    ages = Ages(load_profile(PROFILES[0]), quiet, np.random.default_rng(0), np.full(100, 0.3))
    assert ages.usual == pytest.approx(0.6, abs=0.1)  # there and back


def test_a_car_trains_on_the_usual_recipe_without_its_routed_stages(tmp_path):
    (tmp_path / "car.yaml").write_text("base: turtlebot3_burger\nturning_radius: 0.4")
    assert main(["train", "--profile", str(tmp_path / "car.yaml"), "--updates", "1", "-o", str(tmp_path / "m")]) == 0
    assert set(load_model(tmp_path / "m").weights) == {"learned"}


def test_a_robot_without_lag_is_refused(tmp_path, capsys):
    assert (
        main(["train", "--profile", "dubins", "--recipe", "robot", "--only", "routed", "-o", str(tmp_path / "m")]) == 2
    )
    assert "routed needs a robot with lag" in capsys.readouterr().err
