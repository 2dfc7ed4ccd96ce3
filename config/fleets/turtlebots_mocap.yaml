# Two TurtleBot 4s under motion capture.
format_version: 1
world_frame: world  # the frame_id of the tracker's poses
defaults:
  profile: turtlebot4
  pose_source: pose
robots:
  tb1: {topics: {pose: /vrpn_mocap/tb1/pose}}
  tb2: {topics: {pose: /vrpn_mocap/tb2/pose}}
