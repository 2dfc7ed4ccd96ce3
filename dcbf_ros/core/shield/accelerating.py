"""What the shield allows a double integrator. docs/proof.md has the proof."""

from __future__ import annotations

from dcbf_ros.core.ops import Ops, along, capped, differ, minus, unit
from dcbf_ros.core.shield.rule import Proposal, Rule, Situation, Verdict

_ROUNDING = 1 + 1e-9


def allowed_acceleration(xp: Ops, rule: Rule, situation: Situation, proposal: Proposal) -> Verdict:
    """The control whose next velocity keeps the promise and the rule's speed limit. If none is in reach, the stop."""
    kind, state, dt = rule.kind, situation.state, rule.dt
    velocity, most = kind.velocity(xp, state, ()), kind.deceleration * dt
    target = capped(xp, proposal.velocity, kind.top_speed)
    # Within this ball a velocity is in reach whatever its direction, and stays so when it is cut to the promise.
    wish = along(velocity, capped(xp, minus(target, velocity), most), 1.0)
    wish = capped(xp, wish, xp.norm(target))  # other limits on speed, such as for people, are in the proposal
    promised = rule.promised(xp, wish, velocity, rule.allowance(xp.norm(velocity), situation.elapsed))
    allowed = capped(xp, promised, rule.speed_limit(xp, unit(xp, promised), None, situation.obstacles))
    in_reach = xp.norm(minus(allowed, velocity)) <= most * _ROUNDING
    changed = differ(allowed, kind.wish(xp, state, proposal.control, dt))
    choices = zip(proposal.control, kind.toward(xp, state, allowed, dt), kind.stop(xp, state, dt), strict=True)
    control = tuple(xp.where(changed, xp.where(in_reach, reaching, stop), asked) for asked, reaching, stop in choices)
    return Verdict(kind.limited(xp, control), differ(allowed, promised))
