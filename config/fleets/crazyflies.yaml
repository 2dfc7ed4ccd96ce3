# Four Crazyflies, named as in Crazyswarm2's crazyflies.yaml.
format_version: 1
defaults:
  profile: crazyflie
  pose_source: pose
  output_type: full_state  # velocity_world needs the firmware's PID controller
  takeoff_height: 0.5
robots:
  cf1:
  cf2:
  cf3:
  cf4:
