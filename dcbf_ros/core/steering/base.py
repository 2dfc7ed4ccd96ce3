"""What the filter asks of whatever proposes its commands. The shield trusts none of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from dcbf_ros.core.messages import Route
from dcbf_ros.core.networks.corrector import Correction
from dcbf_ros.core.ops import FLOATS, Vector, dot, unit
from dcbf_ros.core.shield.rule import Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.world.knowledge import World

_BESIDE = 0.05  # cosine


class SteeringError(RuntimeError):
    """Steering could not propose a command, so the robot stops."""


class Steered(NamedTuple):
    """What steering would have the robot do, and the command that it was before it was eased for the shield."""

    proposal: Proposal
    correction: Correction


class Remark(NamedTuple):
    """What steering has to say of its last proposal: a sentence, and the robot or thing that it is about."""

    reason: str = ""
    bystander: str | None = None
    #: It waits, or backs away, so that the bystander can go first.
    gives_way: bool = False


class Steering(ABC):
    """One robot's steering. Each step sets `rule`, and then calls `horizon` and `propose`."""

    def __init__(self, world: World, rule: Rule) -> None:
        self._world, self._kind, self.rule = world, world.profile.kind, rule
        self._plan: Plan | None = None

    @abstractmethod
    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        """Raises SteeringError, or InferenceError if a network fails."""

    def intend(self, plan: Plan | None) -> None:
        """Take in the planner's path."""
        self._plan = plan

    def horizon(self) -> float:
        """The widest gap, in m, at which it wants to know of an obstacle."""
        return 0.0

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        """The obstacle that eased the command, or that made the shield slow it if it was `hindered`."""
        return most_in_the_way(self.rule, steered.proposal, nearby) if hindered else None

    def remark(self) -> Remark:
        return Remark()

    def announcement(self) -> tuple[Route | None, Vector | None]:
        """The route and the goal that the next message carries."""
        return None, None

    def expect_room(self) -> None:  # noqa: B027
        """Load now what steering in a room needs, so that no step has to."""

    def stand(self) -> None:  # noqa: B027
        """In place of `propose`, in a step that has no command to steer."""

    def forget(self) -> None:  # noqa: B027
        """The robot has been stopped, so whatever it is asked next is a new wish."""


def most_in_the_way(rule: Rule, proposal: Proposal, nearby: Nearby) -> str | None:
    """The obstacle that leaves `proposal` the least room."""
    direction = unit(FLOATS, rule.squashed(proposal.velocity))
    # The shield weighs a fan of directions, so an obstacle beside the way counts too, but less.
    rooms = [(max(o.gap, 0.0) / max(dot(direction, o.normal), _BESIDE), o.gap) for o in nearby.obstacles]
    return nearby.names[rooms.index(min(rooms))] if rooms else None
