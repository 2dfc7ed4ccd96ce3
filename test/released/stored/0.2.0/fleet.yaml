format_version: 1
world_frame: map
defaults:
  profile: turtlebot3_burger
  map: lab.yaml
  lidar: [-0.032, 0.0, 0.0]
robots:
  tb1: {start_pose: [-0.7, 0.1, 0.0], rehearsal: {goal: [1.0, 0.4]}, topics: {scan: lidar/scan, plan: route, goal_pose: goal}}
  tb2:
    mode: shield_only
    map: topic
    pose_source: tf
    base_frame: "{robot}/base_footprint"
    topics: {map: /map}
    rehearsal: {start: [0.7, -0.1, 3.1], goal: [-1.0, -0.4]}
