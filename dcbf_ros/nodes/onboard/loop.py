"""A SafetyFilter together with the log of what it is given, so that each step can be replayed from a bag."""

from collections import Counter, deque
from dataclasses import replace
from importlib import import_module
from time import perf_counter
from typing import Any
from weakref import WeakSet

from dcbf_ros import Decision, SafetyFilter, Scan, StateMessage
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.core.messages import Bulletin, Route
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.deadline import WithDeadline
from dcbf_ros.core.steering.named import make_steering
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.nodes.onboard.settings import MAP_FROM_TOPIC, FilterSettings
from dcbf_ros.wire.bulletins import decode_bulletin
from dcbf_ros.wire.motion import Floats
from dcbf_ros.wire.rooms import Packed, pack_grid, pack_scan
from dcbf_ros.wire.route_book import RouteBook
from dcbf_ros.wire.routes import is_usable, pack_route, unpack_route, withdrawal
from dcbf_ros.wire.states import hear, hear_shared
from dcbf_ros.wire.steps import StepRecord

MOST_PER_STEP = 512  # Messages beyond this are dropped unread.
MOST_ROUTES_PER_STEP = 256  # enough for the largest fleet to renew all at once
MOST_NAMED = 256  # Robots for which an operator is shown anything.
LOSS_WINDOW = 100  # messages
_LOOPS: "WeakSet[FilterLoop]" = WeakSet()  # of this process


def _remember(table: dict[str, Any], sender: str, value: Any) -> None:
    table.pop(sender, None)
    table[sender] = value
    if len(table) > MOST_NAMED:
        del table[next(iter(table))]


class FilterLoop:
    def __init__(self, settings: FilterSettings, robot_id: str) -> None:
        self.settings, self.robot_id = settings, robot_id
        profile = load_profile(settings.profile)
        if settings.start_pose:
            profile = replace(profile, dead_reckoned=True)
        steering = make_steering(settings.steering, profile)
        if steering and not settings.lockstep:  # a simulator in lockstep waits for it
            steering = WithDeadline(steering, profile.period)
        self.filter = SafetyFilter.load(
            profile,
            robot_id=robot_id,
            mode=settings.mode,
            model=settings.model or None,
            roster=settings.roster or None,
            docks=settings.dock_circles,
            steering=steering,
        )
        self.profile = self.filter.profile
        internals_of(self.filter).shield.paths.notice = 0.0  # No topic carries a tube, so it would bind for nothing.
        self.decision: Decision | None = None
        self.step_time = 0.0  # The slowest step, in s, since someone last cleared it.
        self.dropped: Counter[str] = Counter()
        self._senders: dict[str, tuple[StateMessage, deque[int]]] = {}  # The last message, and the last few numbers.
        self._world_frame = settings.world_frame.lstrip("/")
        self._strangers: dict[str, tuple[float, str]] = {}  # Sender -> when last heard, and why it is of no use.
        self._steps = 0
        self._observed: list[tuple[float, Floats]] = []
        self._received: list[tuple[float, StateMessage]] = []
        self._received_numbers: list[int] = []
        self._book = RouteBook()
        self._routes: list[tuple[str, Route]] = []
        self._own_route: Route | None = None
        self._bulletins: dict[str, Bulletin] = {}
        self._released: dict[str, Floats] = {}
        self._parked: dict[str, Floats] = {}  # with the position that the operator gave, or ()
        self._column: Floats = ()
        self._plan: tuple[Floats, ...] | None = None
        self._last: dict[str, Any] = {}
        self._scan: Packed | None = None
        self.grid: Grid | None = None
        self._packed_grid: Packed | None = None
        self._map_is_new = self._last_map_was_new = False
        self._hear = hear  # A lone filter would only lose time by remembering packets.
        _LOOPS.add(self)
        if len(_LOOPS) > 1:
            for loop in _LOOPS:
                loop._hear = hear_shared
        if settings.map == MAP_FROM_TOPIC:
            for module in ("scipy.ndimage", "scipy.sparse.csgraph"):  # now, and not between two steps
                import_module(module)
        elif settings.map:
            self.use_map(read_map(settings.map))

    def observe(self, time: float, state: Floats) -> StateMessage:
        self._observed.append((time, state))
        return self.filter.observe(time, state)

    def receive(self, trajectory: Any, now: float) -> None:
        """Take a neighbour's message as it came off the wire: a trajectory, or its bytes."""
        if len(self._received) >= MOST_PER_STEP:
            self.dropped["flood"] += 1
            return
        sender, message, _, frame, sequence = self._hear(trajectory)
        if sender is None:
            self.dropped["malformed"] += 1
        elif message is None:
            self._pass_unread(sender, now)
        elif message.stamp == 0 or (now <= 0 and not self.settings.lockstep):
            self.dropped["time zero"] += 1
        elif frame.lstrip("/") != self._world_frame:
            self._note_stranger(sender, now, f"its world_frame is {frame[:40]!r}, not {self.settings.world_frame!r}")
        else:
            if bulletin := self._bulletins.pop(sender, None):
                message = replace(message, bulletin=bulletin)
            self._received.append((now, message))
            self._received_numbers.append(sequence)
            self._count(message, sequence)

    def receive_route(self, packet: bytes) -> None:
        """Take a neighbour's route as it came off the wire. It goes with that robot's messages from the next step."""
        dimensions = self.profile.kind.dimensions
        if len(self._routes) >= MOST_ROUTES_PER_STEP:
            self.dropped["flood"] += 1
        elif (heard := unpack_route(packet, self._world_frame, dimensions)) is None:
            # Drones and ground robots share a topic, and have no use for each other's routes.
            if unpack_route(packet, self._world_frame, 2 if dimensions == 3 else 3) is None:
                self.dropped["route"] += 1
        elif heard[0] != self.robot_id:  # A shared topic returns our own.
            self._routes.append(heard)
            self._book.keep(*heard)

    def receive_bulletin(self, text: str) -> None:
        """Take a neighbour's bulletin as it came off the wire. It goes with that robot's next message."""
        if (heard := decode_bulletin(text, self._world_frame)) is None:
            self.dropped["bulletin"] += 1
        elif heard[0] != self.robot_id:
            _remember(self._bulletins, *heard)

    def renewed_route(self, message: StateMessage) -> bytes | None:
        """The packet to send if the route of our own `message` is not the last one's. Ask once for each message."""
        if message.route is self._own_route:
            return None
        self._own_route, dimensions = message.route, self.profile.kind.dimensions
        route = message.route or withdrawal(message.stamp)
        if not is_usable(route, dimensions):
            self.dropped["route"] += 1
            return None
        self._routes.append((self.robot_id, route))
        return pack_route(self.robot_id, self.settings.world_frame, dimensions, route)

    def _pass_unread(self, sender: str, now: float) -> None:
        """A message with no state tells the filter that this robot is there, and not where."""
        self._received.append((now, StateMessage(sender, now, (), ())))
        self._received_numbers.append(0)

    def _count(self, message: StateMessage, sequence: int) -> None:
        before, recent = self._senders.get(message.robot_id) or (message, None)
        # A sender that restarts counts from 0 again.
        if recent is None or sequence < recent[-1] - (0 if message.stamp > before.stamp else LOSS_WINDOW):
            recent = deque(maxlen=LOSS_WINDOW)
        recent.append(sequence)
        _remember(self._senders, message.robot_id, (message, recent))

    def last_positions(self) -> dict[str, Floats]:
        """Where each neighbour that the filter still counts said it was, in the last message to arrive."""
        counted = self.decision.neighbors if self.decision else {}
        size = self.profile.kind.dimensions
        return {name: tuple(message.state[:size]) for name, (message, _) in self._senders.items() if name in counted}

    def loss(self, sender: str) -> float:
        """The share of a neighbour's last messages that never came. A silence counts once it ends."""
        recent = self._senders[sender][1] if sender in self._senders else [0]
        newest = max(recent)
        heard = {sequence for sequence in recent if sequence > newest - LOSS_WINDOW}
        return 1 - len(heard) / min(newest - min(recent) + 1, LOSS_WINDOW)

    def _note_stranger(self, sender: str, now: float, difference: str) -> None:
        self.dropped["other fleet"] += 1
        self._pass_unread(sender, now)
        _remember(self._strangers, sender, (now, f"{sender} cannot share a fleet with this robot: {difference}"))

    def recent_strangers(self, now: float, within: float = 3.0) -> list[str]:
        return [sentence for heard, sentence in self._strangers.values() if abs(now - heard) <= within]

    def release(self, robot_id: str) -> None:
        self._note_word(self._released, robot_id)

    def park(self, robot_id: str, position: Floats = ()) -> None:
        self._note_word(self._parked, robot_id, position)

    def _note_word(self, named: dict[str, Floats], robot_id: str, position: Floats = ()) -> None:
        if robot_id != self.robot_id and len(named) < MOST_NAMED:
            named[robot_id] = position

    def reserve_column(self, heights: tuple[float, float] | None) -> str | None:
        self._column = heights or ()
        return self.filter.reserve_column(heights)

    def intend(self, now: float, path: tuple[Floats, ...]) -> None:
        """Call it after `observe`, as a replay does. Raises ValueError for a path that the filter refuses."""
        self.filter.intend(now, path)
        self._plan = path

    def sense(self, scan: Scan) -> None:
        """At most once between two steps."""
        self.filter.sense(scan)
        self._scan = pack_scan(scan)

    def use_map(self, grid: Grid) -> None:
        if self.grid and grid.same_as(self.grid):
            return
        self.filter.use_map(grid)
        # Packing is slow. The robot stands until its first map, but a later one is packed only for a reader.
        self._packed_grid = None if self.grid else pack_grid(grid)
        self.grid, self._map_is_new = grid, True

    def step(self, now: float, nominal: Floats | Setpoint | None, reason: str = "") -> Decision:
        """One step, or a stop for `reason` if there is no nominal command. A full state is recorded as a velocity."""
        started = perf_counter()
        if self.settings.lockstep:  # A message may overtake the odometry of its step, but it arrives in that step.
            self._received = [(now, message) for _, message in self._received]
        for _, message in self._received:
            self.filter.receive(self._book.attach(message))
        for robot_id in self._released:
            self.filter.release(robot_id)
        for robot_id, position in self._parked.items():
            self.filter.park(robot_id, position or None)
        if isinstance(nominal, Setpoint):
            self.decision = self.filter.track(now, *nominal)
            nominal = tuple((self.decision.control - self.decision.correction).tolist())
        else:
            self.decision = self.filter.halt(now, reason) if nominal is None else self.filter.step(now, nominal)
        self.step_time = max(self.step_time, perf_counter() - started)
        self._last = {
            "index": self._steps,
            "time": now,
            "nominal": nominal,
            "observed": tuple(self._observed),
            "received": tuple(self._received),
            "released": tuple(self._released),
            "sequences": tuple(self._received_numbers),
            "parked": tuple(self._parked),
            "places": tuple(self._parked.values()),
            "column": self._column,
            "plan": self._plan,
            "scan": self._scan,
            "routes": tuple(self._routes),
        }
        self._last_map_was_new = self._map_is_new
        self._steps += 1
        self._plan, self._scan, self._map_is_new, self._routes = None, None, False, []
        self._observed, self._received, self._received_numbers, self._released, self._parked = [], [], [], {}, {}
        return self.decision

    def record(self, with_map: bool = False) -> StepRecord:
        """The last step. It holds the map if that was new, or `with_map`."""
        decision, settings = self.decision, self.settings
        assert decision is not None
        packed = None
        if self.grid and (with_map or self._last_map_was_new):
            packed = self._packed_grid = self._packed_grid or pack_grid(self.grid)
        return StepRecord(
            robot_id=self.robot_id,
            profile=settings.profile,
            dynamics=self.profile.dynamics,
            radius=self.profile.radius,
            mode=settings.mode,
            roster=settings.roster,
            frame=settings.world_frame,
            control=tuple(decision.control.tolist()),
            status=decision.status.value,
            reason=decision.reason,
            shield_acted=bool(decision.shield_acted),
            blocker=decision.blocker,
            barrier=decision.barrier,
            ages={name: float(age) for name, age in decision.neighbors.items()},
            predicted={name: tuple(map(float, position)) for name, position in decision.predicted.items()},
            boot=internals_of(self.filter).world.neighbors.boot,
            map=packed,
            docks=settings.dock_circles,
            **self._last,
        )
