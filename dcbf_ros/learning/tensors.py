"""The package's shared maths, on tensors."""

from __future__ import annotations

from functools import reduce

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import Array, Ops, Scalar, Vector, dot


def _minimum(a: Scalar, b: Scalar) -> Tensor:
    return torch.minimum(a, b) if isinstance(b, Tensor) else torch.as_tensor(a).clamp(max=b)


def _maximum(a: Scalar, b: Scalar) -> Tensor:
    return torch.maximum(a, b) if isinstance(b, Tensor) else torch.as_tensor(a).clamp(min=b)


def _clip(x: Tensor, low: Scalar, high: Scalar) -> Tensor:
    alike = isinstance(low, Tensor) == isinstance(high, Tensor)  # torch refuses a mixture
    return x.clamp(low, high) if alike else _minimum(_maximum(x, low), high)


def _atan2(y: Tensor, x: Tensor) -> Tensor:
    # Near the origin the gradient overflows, and the angle hardly matters.
    defined = x * x + y * y > 1e-12
    return torch.where(defined, torch.atan2(y, torch.where(defined, x, 1.0)), torch.atan2(y.detach(), x.detach()))


TENSORS = Ops(
    norm=lambda v: torch.sqrt(dot(v, v) + 1e-18),  # keeps the gradient finite at zero
    sqrt=torch.sqrt,
    exp=torch.exp,
    sin=torch.sin,
    cos=torch.cos,
    atan2=_atan2,
    minimum=_minimum,
    maximum=_maximum,
    extremes=lambda values: (reduce(_minimum, values), reduce(_maximum, values)),
    clip=_clip,
    where=torch.where,
    least=lambda x: x.amin(dim=-1, keepdim=True),
    total=lambda x: x.sum(dim=-1, keepdim=True),
)


def lift(array: Array, device: torch.device) -> Tensor:
    """A numpy array as a float32 tensor."""
    return torch.from_numpy(np.ascontiguousarray(array, np.float32)).to(device)


def lower(vector: Vector) -> Array:
    """A vector of (robots, 1) tensors as a (robots, n) numpy array."""
    return torch.cat([part.detach() for part in vector], dim=1).cpu().numpy().astype(float)
