"""The route search's tuned numbers.

Lengths are in steps and times in ticks: a robot drives one step in a tick. A cost is the ticks that it is worth.
"""

#: A step, as a share of the distance at which two moving robots pass. Walls are thicker, so none is stepped over.
STEP = 0.46
#: Share of top speed. A slower robot takes shorter steps, so that a quick neighbour cannot pass between two ticks.
SLOWEST, CRAWL = 0.4, 0.05
#: How far ahead a route goes: with a plan, far enough to back out of an aisle; without, as far as a guess holds.
HORIZON, GUESS_HORIZON = 26, 9
#: How far off a guessed goal is taken to be, and how much of the route there is announced.
GUESS_AIM, GUESS_TOLD = 10, 5
#: Between two reviews of a route, or twice that on a plan, unless a detour is about to begin; and the most, in s.
REVIEW, LONGEST_REVIEW = 0.45, 1.0
#: Between two searches, while the route stays clear.
RENEWAL = 2.6
#: The filter steers once its route leaves the planner's way by STRAY within NOTICE.
NOTICE, STRAY = 3, 0.3
#: With no plan the goal may lie before a neighbour, so it counts only this soon: if it stands, and if it moves.
GUESS_NOTICE = (1.4, 6.0)
#: A robot that loses more than this within twice NOTICE, to one that outranks it, is giving way.
WAITING = 2.0
#: To the point that the follower drives at, which makes up for lag and the ramp. It stands within THERE of it.
LOOKAHEAD, THERE = 1.15, 0.25
#: From the goal, which the planner drives itself.
LAST_APPROACH = 1.3

# The search.
#: States that are kept after each tick. It takes the next number with no plan, and once a route loses LONG_DELAY.
BEAMS, LONG_DELAY = (32, 120, 300), 4.0
#: The size of the squares that each hold one state for each way of facing.
SQUARE = 0.62
#: For each step by which the first tick ends away from a network's choice.
HINT = 0.1
#: Turns within a tick, in rad, and the share of the tick that each rad takes from driving.
TURNS, TURNING = (0.2, 0.52, 1.1), 0.38
#: Share of a step that is covered from rest.
START = 0.62
#: Of each step, so that a robot waits and does not wander; and of one to the left, so that all pass on the right.
DRIVING, LEFT = 0.12, 0.4
#: Of each further step of shunting, which a robot needs to move aside if its planner gives no speed that way.
SIDEWAYS = 3.0
#: By which a new route must beat the present one; and the share of its delay beyond that, so that waiting is still.
LOYALTY, STILLNESS = 0.3, 0.08

# The controller.
#: Between two runs of the networks, and the longest that they may keep a robot NEAR one place.
ADVICE, PATIENCE, NEAR = 0.12, 7.0, 1.5
#: From a goal that is taken, at which the search takes over to wait its turn.
QUEUE = 5

# Neighbours.
#: How many are planned round, and the steps further off that one seems for each tick until it comes near.
NEIGHBORS, LATER = 8, 0.17
#: Room that is comfortable beyond a margin, and the cost for each tick of having none.
ELBOW, CROWDING = 0.55, 2.0
#: Room that a robot needs to drive past one that stands; and how fast two that are too close must part.
SKIRT, PARTING = 0.1, 0.25
#: The cost for each tick on top of another robot. It must outweigh any wait.
CONFLICT = 150.0
#: The share of that for one that will make way, or may be gone by then; and for one that is likely to come out.
COURTESY, LIKELY = 0.006, 0.05
#: For how long one that will make way is still in the way, and one without a route keeps its velocity.
MAKING_WAY, COASTING = 3.0, 5.0
#: A conflict that costs more than the first is worth steering for. If it and a route's delay together cost more
#: than the second, the route is no way: so a robot does not hide at the back of a dead end.
THREAT, NO_WAY = 1.5, 25.0
#: The cosine between two courses from which one robot follows the other, and only has to slow.
SAME_WAY = 0.85

# Rank, in s.
#: Of a trip's length, so that long trips go first; and the least change, so that rank is not for ever changing hands.
SENIORITY, RAISE, RAISE_SHARE, STAKE = 1.5, 3.0, 1.8, 2.0
#: Of a robot on a last approach that is clear, which makes way for nobody.
LAST_RANK = 1e5
#: How long a robot is expected to stay at its goal, in s. One that has stayed longer is expected to stay as long again.
DWELL = 4.0

# The floor.
#: Half the side of the square that is searched, and the size of its cells.
WINDOW, CELL = 28.0, 0.47
#: Room that is comfortable beyond the margin to a wall, and the cost for each tick of having none.
WALL_ELBOW, WALL_CROWDING = 0.55, 1.2
#: Clearance from which others can pass a robot that stands.
ROOMY = 2.8
#: In a passage, the cost for each tick and step of not keeping right. It leaves a lane for those who come later.
LANE = 0.15
#: The cost of a step over floor that may hold a wall, beyond its own tick.
UNKNOWN = 0.4
#: And of one where the robot may not fit.
SQUEEZE = 12.0
#: For how long a thing that is out of sight is remembered, in s.
MEMORY = 30.0
#: How long a plan may be, over the shortest way, before its bends are taken to be meant.
ROUNDABOUT = 1.35
#: The same over the straight line, with no map and no neighbour in the way.
STRAIGHT = 1.05
