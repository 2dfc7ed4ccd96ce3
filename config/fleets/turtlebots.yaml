# Three Burgers and a Waffle on wheel odometry, facing the middle of a 2 m square.
format_version: 1
defaults:
  profile: turtlebot3_burger
  pose_source: odom
  output_type: twist_stamped  # twist on Humble
robots:
  tb1: {start_pose: [-1.0, 0.0, 0.0]}
  tb2: {start_pose: [1.0, 0.0, 3.1416]}
  tb3: {start_pose: [0.0, -1.0, 1.5708]}
  tb4: {start_pose: [0.0, 1.0, -1.5708], profile: turtlebot3_waffle}
