# Two Burgers that each run Nav2 in their own namespace, localised in one map.
format_version: 1
world_frame: map
defaults:
  profile: turtlebot3_burger
  pose_source: tf
  base_frame: base_footprint
  topics: {tf: tf, tf_static: tf_static}  # Nav2 keeps TF inside the namespace
  input_type: twist  # twist_stamped where Nav2 has enable_stamped_cmd_vel
  output_type: twist_stamped
robots:
  tb1:
  tb2:
