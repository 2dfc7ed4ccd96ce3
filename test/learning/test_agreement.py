"""Training and deployment compute the same thing."""

import dataclasses

import numpy as np
import pytest
import torch

from dcbf_ros import SafetyFilter
from dcbf_ros.core.networks.model import Build
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import data_path
from dcbf_ros.learning.export import Model, load_model, save_model
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.recipe import load_recipe
from dcbf_ros.learning.rollout import Fleets
from dcbf_ros.learning.tensors import lower
from dcbf_ros.sim.channels import Channel


@pytest.mark.parametrize("name", ["single_integrator", "dubins", "crazyflie"])
def test_the_exported_graph_agrees_with_torch_for_any_number_and_order_of_neighbours(tmp_path, name):
    profile, recipe = load_profile(name), load_recipe("single_integrator")
    torch.manual_seed(0)
    networks = Networks(recipe, Build.of(profile)).eval()
    with torch.no_grad():
        for parameter in networks.parameters():
            parameter.normal_(0, 0.15)
    save_model(Model(name, Build.of(profile), recipe, 0, {"learned": networks}), tmp_path / "model")
    policy, size = Policy(profile, "learned", tmp_path / "model"), profile.kind.dimensions
    for count in (1, 2, 7, 40):
        datasets, context = 0.3 * torch.rand(3, 2, count, 4 * size + 1), 0.3 * torch.randn(2, 2 * size + 5)
        context[:, :3] = torch.tensor([0.6, -0.8, 1.0])
        receivers = torch.arange(2).repeat_interleave(count)
        with torch.no_grad():
            action, edges = networks(datasets.flatten(1, 2), receivers, context)
            barrier = networks.barrier_value(edges, receivers, 2)
        exported = policy(datasets[:, :, torch.randperm(count)].numpy(), context[:, None].numpy())
        np.testing.assert_allclose(exported[0], action, atol=1e-4)
        np.testing.assert_allclose(exported[1][:, 0], barrier, atol=1e-4)
        assert action.abs().max() > 0.01
        datasets[..., -1] = 0  # with no age there is nothing to predict
        offsets = policy(datasets.numpy(), context[:, None].numpy())[2]
        np.testing.assert_allclose(offsets, datasets[-1, ..., :size], atol=1e-5)


@pytest.mark.parametrize("mode", ["learned", "shielded"])
def test_the_filter_agrees_with_the_batched_training_path(mode):
    profile, model = load_profile("single_integrator"), load_model(data_path("models") / "single_integrator")
    stage = [stage for stage in model.recipe.stages if stage.policy == mode][-1]
    stage = dataclasses.replace(stage, fleets=1, robots=(16, 16), swaps=0.0)
    fleets = Fleets(profile, stage, model.recipe.perception, np.random.default_rng(0), torch.device("cpu"))
    fleets.channel = Channel(trace=np.array([4 * profile.period]))
    filters = [SafetyFilter.load(profile, robot_id=str(index), mode=mode) for index in range(16)]
    sent, largest = [], 0.0
    for step in range(60):
        now, states = step * profile.period, lower(fleets.body.state)
        sent.append([robot.observe(now, state) for robot, state in zip(filters, states, strict=True)])
        for robot, own in zip(filters, sent[step - 4] if step >= 4 else [], strict=False):
            for message in sent[step - 4]:
                if np.linalg.norm(np.subtract(message.state, own.state)) <= profile.radio_range:
                    robot.receive(message)
        nominals = [nominal_control(profile, state, goal) for state, goal in zip(states, fleets.goals, strict=True)]
        decisions = [robot.step(now, nominal) for robot, nominal in zip(filters, nominals, strict=True)]
        with torch.no_grad():
            largest = max(largest, fleets.step(model.policies[mode]).action.abs().max())
        np.testing.assert_allclose([d.control for d in decisions], lower(fleets.filters.recent[-1]), atol=2e-3)
    assert largest > 0.2
