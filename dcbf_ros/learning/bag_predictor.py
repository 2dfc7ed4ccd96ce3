"""Fitting a predictor to the motion in a recording."""

from __future__ import annotations

import copy

import numpy as np
import torch
from torch import Tensor
from tqdm import trange

from dcbf_ros.bags.samples import CHECK, TRAIN, Samples
from dcbf_ros.learning.losses import predictor_loss
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.routed.networks import RoutedNetworks
from dcbf_ros.learning.routed.prediction import prediction_loss
from dcbf_ros.learning.run import is_leader
from dcbf_ros.learning.tensors import lift

FEWEST_SAMPLES = 20
_RATE, _BATCH, _CHECK_EVERY = 2e-3, 1024, 50
_CPU = torch.device("cpu")  # the predictor is too small to gain from a GPU


def _tensors(networks: Networks | RoutedNetworks, samples: Samples) -> list[Tensor]:
    """The datasets, what else these networks' predictor reads, and the truth."""
    other = samples.routes if isinstance(networks, RoutedNetworks) else samples.context
    return [lift(samples.datasets, _CPU).transpose(0, 1), lift(other, _CPU), lift(samples.truth, _CPU)]


def prediction_error(networks: Networks | RoutedNetworks, samples: Samples) -> float:
    """The mean distance, in m, between predicted and recorded positions."""
    size, (datasets, other, truth) = networks.size, _tensors(networks.eval(), samples)
    with torch.no_grad():
        if isinstance(networks, RoutedNetworks):
            return float((networks.predictor(datasets, other) - truth)[:, :size].norm(dim=1).mean())
        predicted = networks.predictor(networks.in_frame(datasets, other))[0]
        target = networks.in_frame(torch.nn.functional.pad(truth, (0, 2 * size + 1)), other)
        return float(((predicted[:, :size] - target[:, :size]) / networks.unit[:size]).norm(dim=1).mean())


def baseline_errors(samples: Samples) -> dict[str, float]:
    """The same for two predictors that learn nothing."""
    size, newest = samples.truth.shape[1] // 2, samples.datasets[:, -1]
    held = newest[:, :size] - samples.truth[:, :size]
    reckoned = held + newest[:, -1:] * newest[:, size : 2 * size]
    misses = {"last message": held, "dead reckoning": reckoned}
    return {name: float(np.linalg.norm(miss, axis=1).mean()) for name, miss in misses.items()}


def fit_predictor(
    networks: Networks | RoutedNetworks, samples: Samples, updates: int, rng: np.random.Generator
) -> None:
    """Trains on the TRAIN samples, and keeps the weights that did best on the CHECK ones, which may be the first."""
    datasets, other, truth = _tensors(networks, samples.part(TRAIN))
    check = samples.part(CHECK if (samples.parts == CHECK).sum() >= FEWEST_SAMPLES else TRAIN)
    predictor = networks.predictor
    optimizer = torch.optim.Adam(predictor.parameters(), _RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, updates)
    least, best = prediction_error(networks, check), copy.deepcopy(predictor.state_dict())
    for update in trange(1, updates + 1, desc="predictor", disable=not is_leader(), mininterval=1.0):
        rows = torch.from_numpy(rng.integers(len(truth), size=_BATCH))
        batch = datasets[:, rows], other[rows], truth[rows]
        optimizer.zero_grad()
        if isinstance(networks, RoutedNetworks):
            loss = prediction_loss(networks.train(), *batch)
        else:
            loss = predictor_loss(networks.train(), *batch)
        loss.backward()  # type: ignore[no-untyped-call]
        optimizer.step()
        schedule.step()
        if (update % _CHECK_EVERY == 0 or update == updates) and (error := prediction_error(networks, check)) < least:
            least, best = error, copy.deepcopy(predictor.state_dict())
    predictor.load_state_dict(best)
