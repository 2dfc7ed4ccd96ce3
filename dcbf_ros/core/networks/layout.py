"""The inputs of the networks that steer along routes. A robot and the simulator that trains it both fill them in.

The controller's lengths are in spacings and its speeds in cruising speeds, so a time is what one spacing takes.
Vectors are in the world frame.

- The robot's own row (2d+6,): its way, its velocity, the level unit vector that it faces or else zero, the length of
  its trip, the longest trip that it knows of, 1 if it knows where its trip ends, and 1 if the fleet set off together.
- A node's row (3d+5,): its offset from the robot, its velocity, its way, the length of its trip, the distances that the
  shield demands while it stands and while it moves, the age of its newest message in s, and 1 if it is a wall.

A *way* is the offset from a robot to where it means to be after `FORESIGHT`. The robot's own leads round those
that will have parked.
"""

from __future__ import annotations

import numpy as np

#: How many robots are nodes. One that is about to park must see those whose way it would block.
ROBOTS = 11
FORESIGHT = 6.0
#: A longer trip is shown as this long. No announced route goes further.
LONGEST_TRIP = 12.0
#: A node that is this far off is as good as absent.
SIGHT = 7.0
#: An age counts up to this, in s. No velocity holds for longer.
OLDEST = 1.0
#: The walls' nodes are the points nearest to these places, which are ahead of the robot and to the left of its way.
PROBES = np.array([0.0, 0.9 + 0.6j, 0.9 - 0.6j])
#: A wall that is further than this from a probe is not shown.
PROBE_RANGE = 1.4
#: The predictor reads where a route is at the newest message's stamp, now, and this much later, in s.
ROUTE_AHEAD = 1.0
