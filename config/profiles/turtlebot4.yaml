format_version: 1
base: turtlebot3_burger
radius: 0.178
control_limits: [0.306, 1.9]
top_speed: 0.306
wheel_base: 0.233
braking: 0.9
lidar_model: rplidar
faults: {command_step: 0.0, wheel_base: 0.233}
