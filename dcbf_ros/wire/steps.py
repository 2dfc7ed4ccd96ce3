"""A filter's record of one step, as JSON in a std_msgs/String.

A record holds whole messages and not references to the `state` topic, because over a lossy radio the recorder and
the robot do not hear the same ones. Floats survive exactly, so a replay rebuilds the filter's datasets bit for bit.
"""

import json
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, fields, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from dcbf_ros import SafetyFilter, StateMessage
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.messages import Annex, Echo, Route, Ticket
from dcbf_ros.core.world.room.docks import Docks, read_docks
from dcbf_ros.core.world.room.scan import copy_of
from dcbf_ros.wire.bulletins import bulletin_of
from dcbf_ros.wire.motion import Floats
from dcbf_ros.wire.rooms import Packed, unpack_grid, unpack_scan
from dcbf_ros.wire.route_book import RouteBook
from dcbf_ros.wire.routes import is_usable

if TYPE_CHECKING:
    from dcbf_ros import Decision

VERSION = 2
# A record holds a route once, and not with each message. So a replayed filter needs a book, as its node had.
_BOOKS: "WeakKeyDictionary[SafetyFilter, RouteBook]" = WeakKeyDictionary()


@dataclass(frozen=True)
class StepRecord:
    """Everything that a filter was given since its previous step, and what it decided. Times are on its clock."""

    robot_id: str
    profile: str  # The name or path that the node was given.
    dynamics: str
    radius: float
    mode: str
    roster: tuple[str, ...]
    frame: str
    index: int  # Counts from 0, so that a gap or a restart shows.
    time: float
    observed: tuple[tuple[float, Floats], ...]  # (time at which it was true, own state)
    received: tuple[tuple[float, StateMessage], ...]  # (time of arrival, message)
    released: tuple[str, ...]
    nominal: Floats | None  # None when the node asked for a stop.
    control: Floats
    status: str
    reason: str
    shield_acted: bool
    blocker: str | None
    barrier: float | None
    ages: dict[str, float]
    predicted: dict[str, Floats]
    # Version 1 lacks the rest.
    sequences: tuple[int, ...] = ()  # The sender's number for each of `received`.
    boot: int = 0  # The filter's boot id, by which the echoes that it received name it.
    parked: tuple[str, ...] = ()
    column: Floats = ()
    plan: tuple[Floats, ...] | None = None  # A new path from the planner. An empty one withdraws the last.
    scan: Packed | None = None
    map: Packed | None = None  # In the step that first uses it, and in the first that a new reader gets.
    docks: Docks = ()  # As the filter was loaded with.
    routes: tuple[tuple[str, Route], ...] = ()  # (sender, route) for each that is new, the robot's own included
    places: tuple[Floats, ...] = ()  # The position that the operator gave for each of `parked`, or ().


def encode_step(record: StepRecord) -> str:
    received = [
        (arrival, message.robot_id, message.stamp, message.state, message.last_control, message.extras(), message.annex)
        + ((message.dynamics, message.bulletin) if message.dynamics or message.bulletin else ())
        for arrival, message in record.received
    ]
    routes = [(sender, (*route[:2], route.table[:, 0].tolist(), route.points)) for sender, route in record.routes]
    values = {"version": VERSION, **vars(record), "received": received, "routes": routes}
    return json.dumps(values, separators=(",", ":"))


def _floats(values: Iterable[Any]) -> Floats:
    return tuple(map(float, values))


def _annex(boot: int, uptime: float, lease: float, roster: int, echoes: Iterable[Any], *rest: Any) -> Annex:
    heard = tuple(Echo(int(a), float(b), float(c), float(d), bool(e)) for a, b, c, d, e in echoes)
    ticket = _ticket(*rest[2]) if rest[2:] and rest[2] else None
    shapes: list[Any] = [_floats(shape) for shape in rest[:2]]
    annex = Annex(int(boot), float(uptime), float(lease), int(roster), heard, *shapes)
    return annex._replace(ticket=ticket, goal=_floats(rest[3]) if rest[3:] and rest[3] else None)


def _ticket(number: int, leads: bool, enters: float, leaves: float, route: Iterable[Any]) -> Ticket:
    return Ticket(int(number), bool(leads), float(enters), float(leaves), _floats(route))


def _route(sender: str, fields: Any) -> tuple[str, Route]:
    stamp, rank, times, points = fields
    route = Route.through(float(stamp), None if rank is None else float(rank), times, points)
    if not (is_usable(route, 2) or is_usable(route, 3)):
        raise ValueError("it holds a damaged route")
    return str(sender), route


def _reception(arrival: float, robot_id: str, stamp: float, *rest: Any) -> tuple[float, StateMessage]:
    state, last_control, extras = map(_floats, rest[:3])
    message = StateMessage.with_extras(str(robot_id), float(stamp), state, last_control, extras)
    if rest[4:]:
        dynamics, bulletin = rest[4:]
        message = replace(message, dynamics=dynamics and str(dynamics), bulletin=bulletin and bulletin_of(*bulletin))
    return float(arrival), replace(message, annex=_annex(*rest[3])) if rest[3:] and rest[3] else message


def decode_step(text: str) -> StepRecord:
    """Raises ValueError for a damaged record, or one of a later version."""
    try:
        raw = json.loads(text)
        if raw["version"] not in (1, VERSION):
            raise ValueError(f"it has version {raw['version']!r}, and this release reads versions 1 and {VERSION}")
        values = {field.name: raw[field.name] for field in fields(StepRecord) if field.default is MISSING}
        values.update(
            {key: str(raw[key]) for key in ("robot_id", "profile", "dynamics", "mode", "frame", "status", "reason")},
            roster=tuple(map(str, raw["roster"])),
            radius=float(raw["radius"]),
            index=int(raw["index"]),
            time=float(raw["time"]),
            observed=tuple((float(time), _floats(state)) for time, state in raw["observed"]),
            received=tuple(_reception(*row) for row in raw["received"]),
            released=tuple(map(str, raw["released"])),
            nominal=None if raw["nominal"] is None else _floats(raw["nominal"]),
            control=_floats(raw["control"]),
            ages={name: float(age) for name, age in raw["ages"].items()},
            predicted={name: _floats(position) for name, position in raw["predicted"].items()},
            sequences=tuple(map(int, raw.get("sequences", ()))),
            boot=int(raw.get("boot", 0)),
            parked=tuple(map(str, raw.get("parked", ()))),
            places=tuple(map(_floats, raw.get("places", ()))),
            column=_floats(raw.get("column", ())),
            plan=None if raw.get("plan") is None else tuple(map(_floats, raw["plan"])),
            scan=raw.get("scan"),
            map=raw.get("map"),
            docks=read_docks(raw.get("docks", ())),
            routes=tuple(_route(*row) for row in raw.get("routes", ())),
        )
        if values["scan"] is not None:
            copy_of(unpack_scan(values["scan"]))
        if values["map"] is not None:
            unpack_grid(values["map"])
        if len(values["sequences"]) not in (0, len(values["received"])):
            raise ValueError("its sequence numbers do not match its messages")
        return StepRecord(**values)
    except KeyError as error:
        raise ValueError(f"unreadable filter step: it lacks {error}") from error
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"unreadable filter step: {error}") from error


def replay_inputs(robot: SafetyFilter, record: StepRecord) -> None:
    """Make the node's calls before its step, in order, but for the map and scans: no dataset needs them."""
    world, shield = internals_of(robot)
    if record.boot:
        world.neighbors.boot = record.boot
    if record.column or shield.column:
        robot.reserve_column((record.column[0], record.column[-1]) if record.column else None)
    for time, state in record.observed:
        robot.observe(time, state)
    if record.plan is not None:
        robot.intend(record.time, record.plan)
    book = _BOOKS.setdefault(robot, RouteBook())
    for sender, route in record.routes:
        if sender != record.robot_id:
            book.keep(sender, route)
    for _, message in record.received:
        robot.receive(book.attach(message))
    for robot_id in record.released:
        robot.release(robot_id)
    for robot_id, position in zip_longest(record.parked, record.places[: len(record.parked)]):
        robot.park(robot_id, position or None)


def replay_step(robot: SafetyFilter, record: StepRecord) -> "Decision":
    """Make all the calls that the node made, on a filter loaded with the record's profile, mode, roster and docks."""
    replay_inputs(robot, record)
    if record.map is not None:
        robot.use_map(unpack_grid(record.map))
    if record.scan is not None:
        robot.sense(unpack_scan(record.scan))
    decision = (
        robot.halt(record.time, record.reason) if record.nominal is None else robot.step(record.time, record.nominal)
    )
    # The next state came of the recorded command, which the steering of another release may not repeat.
    if tuple(decision.control.tolist()) != tuple(record.control):
        internals_of(robot).world.own.command(tuple(record.control))
    return decision
