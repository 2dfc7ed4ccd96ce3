import dataclasses

import numpy as np
import pytest
import torch

from dcbf_ros.cli.main import main
from dcbf_ros.core.networks.model import Build
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import data_path
from dcbf_ros.learning.export import load_model
from dcbf_ros.learning.guide.network import GuideNetwork
from dcbf_ros.learning.guide.trainer import GuideTrainer
from dcbf_ros.learning.recipe import load_recipe

STAGE = dataclasses.replace(load_recipe("robot").stages[-1], fleets=3, horizon=12)


def random_network(name):
    torch.manual_seed(0)
    network = GuideNetwork(Build.of(load_profile(name)))
    with torch.no_grad():
        for parameter in network.parameters():
            parameter.normal_(0, 0.15)
    return network


@pytest.mark.parametrize("name", ["turtlebot3_burger", "crazyflie"])
def test_a_trained_guide_joins_a_model_and_its_graph_agrees_with_torch(tmp_path, name):
    recipe, folder = tmp_path / "tiny.yaml", tmp_path / "model"
    recipe.write_text("base: single_integrator\nstages: [{policy: guide, updates: 2, fleets: 2, horizon: 4}]")
    words = ["--profile", name, "--model", str(data_path("models") / name), "--recipe", str(recipe), "--only", "guide"]
    assert main(["train", *words, "-o", str(folder)]) == 0
    model, profile = load_model(folder), load_profile(name)
    assert set(model.weights) == {"learned", "guide"}
    assert Policy(profile, "learned", folder).guide is None
    exported, size = Policy(profile, "shielded", folder).guide, profile.kind.dimensions
    for count in (1, 6):
        inputs = torch.randn(1, 3, size), torch.randn(1, count, 3, size), torch.full((1, 1), 4.0)
        for ours, theirs in zip(exported(*(each.numpy() for each in inputs)), model.guide(*inputs), strict=True):
            np.testing.assert_allclose(ours, theirs.detach(), atol=1e-5)


def test_the_action_depends_on_a_neighbours_goal_and_not_on_the_compass():
    network, turn = random_network("turtlebot3_burger"), torch.tensor([[0.6, 0.8], [-0.8, 0.6]])
    own, others, longest = torch.randn(1, 3, 2), torch.randn(1, 3, 3, 2), torch.full((1, 1), 4.0)
    action = network(own, others, longest)[0]
    torch.testing.assert_close(network(own @ turn, others @ turn, longest)[0], action, atol=1e-4, rtol=0)
    others[:, :, 2] *= -1
    assert (network(own, others, longest)[0] - action).abs().max() > 1e-3


@pytest.mark.parametrize("name", ["turtlebot3_burger", "crazyflie"])
def test_an_update_lowers_the_loss_of_its_own_rollout(name):
    torch.manual_seed(0)
    profile = load_profile(name)
    network = GuideNetwork(Build.of(profile))
    stage = dataclasses.replace(STAGE, learning_rate=1e-3, swaps=0.0)
    losses = [sum(GuideTrainer(profile, stage, network, np.random.default_rng(0)).update(30).values()) for _ in "abc"]
    assert losses[2] < losses[0]


@pytest.mark.parametrize(("arrival", "goes_on"), [(0.5, False), (0.125, True)])
def test_an_episode_lasts_until_the_fleet_is_within_the_stages_arrival(arrival, goes_on):
    profile, stage = load_profile("crazyflie"), dataclasses.replace(STAGE, arrival=arrival)
    crowds = GuideTrainer(profile, stage, random_network("crazyflie"), np.random.default_rng(0)).fleets
    goals = crowds.goal.clone()
    crowds.position = goals + torch.tensor([0.3 * crowds.spacing.moving, 0.0, 0.0])
    crowds.renew()
    assert torch.equal(crowds.goal, goals) == goes_on


def test_a_car_trains_on_the_usual_recipe_without_its_guide(tmp_path):
    (tmp_path / "car.yaml").write_text("base: turtlebot3_burger\nturning_radius: 0.4")
    assert main(["train", "--profile", str(tmp_path / "car.yaml"), "--updates", "1", "-o", str(tmp_path / "m")]) == 0
    assert set(load_model(tmp_path / "m").weights) == {"learned"}


def test_a_robot_without_lag_is_refused():
    with pytest.raises(ValueError, match="a guide needs a robot with lag"):
        GuideTrainer(load_profile("dubins"), STAGE, random_network("dubins"), np.random.default_rng(0))
