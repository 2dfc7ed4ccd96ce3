# A Burger localised by AMCL, which corrects its pose in jumps of several cm. The errors are estimates: measure your own.
format_version: 1
base: turtlebot3_burger
pose_error: 0.1
heading_error: 0.15
faults: {pose_jump: 0.08, heading_jump: 0.1}
