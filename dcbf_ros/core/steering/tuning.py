"""The route search's tuned numbers.

Lengths are in steps and times in ticks: a robot drives one step in a tick. A cost is the ticks that it is worth.
"""

#: A step, as a share of the distance at which two moving robots pass. Walls are thicker, so none is stepped over.
STEP = 0.46
#: Share of top speed. A slower robot takes shorter steps, so that a quick neighbour cannot pass between two ticks.
SLOWEST = 0.4
#: How far ahead a route goes: with a plan, far enough to back out of an aisle; without, as far as a guess holds.
HORIZON, GUESS_HORIZON = 26, 9
#: Between two reviews of a route, and between two searches while it stays clear.
REVIEW, RENEWAL = 0.4, 1.6

# The search.
#: States that are kept after each tick, and the size of the squares that each hold one for each way of facing.
BEAM, SQUARE = 140, 0.62
#: Turns within a tick, in rad, and the share of the tick that each rad takes from driving.
TURNS, TURNING = (0.2, 0.52, 1.1), 0.38
#: Share of a step that is covered from rest.
START = 0.62
#: Of each step, so that a robot waits and does not wander; and of a turn to the left, which breaks ties.
DRIVING, LEFT = 0.2, 0.02
#: By which a new route must beat the present one.
LOYALTY = 0.3

# Neighbours.
#: How many are planned round.
NEIGHBORS = 8
#: Room that is comfortable beyond a margin, and the cost for each tick of having none.
ELBOW, CROWDING = 0.55, 2.0
#: The cost for each tick on top of another robot. It must outweigh any wait.
CONFLICT = 150.0
#: The share of that for one that will make way, or may be gone by then; and for one that is likely to come out.
COURTESY, LIKELY = 0.006, 0.05
#: For how long one that will make way is still in the way, and one without a route keeps its velocity.
MAKING_WAY, COASTING = 3.0, 5.0
#: A conflict that costs more than the first is worth steering for. With more than the second, a route is no way.
THREAT, NO_WAY = 1.5, 25.0
#: The cosine between two courses from which one robot follows the other, and only has to slow.
SAME_WAY = 0.85

# Rank, in s.
#: Of a trip's length, so that long trips go first; and the least rise, so that rank is not for ever changing hands.
SENIORITY, RAISE, RAISE_SHARE, STAKE = 0.5, 2.0, 1.25, 2.0
#: How long a robot is expected to stay at its goal, in s. One that has stayed longer is expected to stay as long again.
DWELL = 4.0

# The floor.
#: Half the side of the square that is searched, and the size of its cells.
WINDOW, CELL = 28.0, 0.47
#: Room that is comfortable beyond the margin to a wall, and the cost for each tick of having none.
WALL_ELBOW, WALL_CROWDING = 0.55, 1.2
#: Clearance from which others can pass a robot that stands.
ROOMY = 2.8
#: The cost of a step over floor that may hold a wall, beyond its own tick.
UNKNOWN = 0.4
#: How long a plan may be, over the shortest way, before its bends are taken to be meant.
ROUNDABOUT = 1.35
