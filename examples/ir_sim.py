"""A filter on each robot of an ir-sim world, with a radio that is 0.2 s late.

python examples/ir_sim.py [--mode nominal] [--headless]
"""

import argparse
import math
from collections import deque
from pathlib import Path

import irsim

from dcbf_ros import SafetyFilter

LATE_STEPS, MOST_STEPS = 4, 1200


def to_goal(robot) -> tuple[float, float]:
    """Your planner goes here. This one knows nothing of the other robots."""
    (x, y, heading), (goal_x, goal_y) = robot.state[:3, 0], robot.goal[:2, 0]
    error = math.remainder(math.atan2(goal_y - y, goal_x - x) - heading, math.tau)
    return (0.0, 0.0) if robot.arrive else (0.21 * max(math.cos(error), 0.0), 2.0 * error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mode", default="shielded", help="nominal shows what happens without a filter")
    parser.add_argument("--headless", action="store_true", help="open no window")
    options = parser.parse_args()
    env = irsim.make(str(Path(__file__).with_suffix(".yaml")), headless=options.headless, log_level="ERROR")
    robots, in_flight = env.robot_list, deque([[]] * LATE_STEPS)
    ids = [robot.name for robot in robots]
    filters = [SafetyFilter.load("turtlebot3_burger", robot_id=name, roster=ids, mode=options.mode) for name in ids]

    for step in range(MOST_STEPS):
        now = step * env.step_time
        states = [(*robot.state[:2, 0], robot.velocity[0, 0], robot.state[2, 0]) for robot in robots]
        in_flight.append([each.observe(now, state) for each, state in zip(filters, states, strict=True)])
        for message in in_flight.popleft():
            for each in filters:
                if each.robot_id != message.robot_id:
                    each.receive(message)
        decisions = [each.step(now, to_goal(robot)) for each, robot in zip(filters, robots, strict=True)]
        env.step({name: decision.control for name, decision in zip(ids, decisions, strict=True)})
        env.render()
        if all(robot.arrive or robot.collision for robot in robots):
            break

    arrived, collided = sum(robot.arrive for robot in robots), sum(robot.collision for robot in robots)
    print(f"{arrived} of {len(robots)} robots arrived after {now:.1f} s, and {collided} collided")
    env.end(0)


if __name__ == "__main__":
    main()
