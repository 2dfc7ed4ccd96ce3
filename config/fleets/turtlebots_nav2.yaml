# Two Burgers that each run Nav2 in their own namespace, localised in one map. config/nav2 has Nav2's side.
format_version: 1
world_frame: map
defaults:
  # On a real robot, name a profile file of your own that says which lidar it has. It takes two lines:
  #   base: turtlebot3_burger_amcl
  #   lidar_model: lds02  # or lds01 or lds03, as LDS_MODEL on the robot says
  profile: turtlebot3_burger_amcl
  pose_source: tf
  base_frame: "{robot}/base_footprint"  # on /tf, or without the prefix on the robot's own tf
  input_type: twist_stamped  # twist unless Nav2 has enable_stamped_cmd_vel, as TurtleBot3 sets from Jazzy on
  output_type: twist_stamped  # twist on Humble
  # Keep both. The filter comes after Nav2's collision monitor, so nothing else checks a move of its own.
  map: topic  # from the robot's own map_server
  lidar: [-0.032, 0.0, 0.0]  # x, y and yaw of a Burger's base_scan
robots:
  tb1:
  tb2:
