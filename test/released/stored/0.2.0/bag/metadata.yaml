rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  duration:
    nanoseconds: 514389169
  files:
  - duration:
      nanoseconds: 514389169
    message_count: 470
    path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1798191812224222353
  message_count: 470
  relative_file_paths:
  - bag_0.mcap
  starting_time:
    nanoseconds_since_epoch: 1798191812224222353
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 41
    topic_metadata:
      name: /clock
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rosgraph_msgs/msg/Clock
  - message_count: 4
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: ''
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
  - message_count: 1
    topic_metadata:
      name: /map
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/OccupancyGrid
  - message_count: 40
    topic_metadata:
      name: /robot_0/cmd_vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
  - message_count: 40
    topic_metadata:
      name: /robot_0/cmd_vel_nominal
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
  - message_count: 40
    topic_metadata:
      name: /robot_0/filter_steps
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
  - message_count: 1
    topic_metadata:
      name: /robot_0/goal_pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
  - message_count: 41
    topic_metadata:
      name: /robot_0/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
  - message_count: 1
    topic_metadata:
      name: /robot_0/plan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Path
  - message_count: 9
    topic_metadata:
      name: /robot_0/scan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/LaserScan
  - message_count: 40
    topic_metadata:
      name: /robot_0/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: trajectory_msgs/msg/MultiDOFJointTrajectory
  - message_count: 40
    topic_metadata:
      name: /robot_1/cmd_vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
  - message_count: 40
    topic_metadata:
      name: /robot_1/cmd_vel_nominal
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
  - message_count: 40
    topic_metadata:
      name: /robot_1/filter_steps
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
  - message_count: 1
    topic_metadata:
      name: /robot_1/goal_pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
  - message_count: 41
    topic_metadata:
      name: /robot_1/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
  - message_count: 1
    topic_metadata:
      name: /robot_1/plan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Path
  - message_count: 9
    topic_metadata:
      name: /robot_1/scan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/LaserScan
  - message_count: 40
    topic_metadata:
      name: /robot_1/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: trajectory_msgs/msg/MultiDOFJointTrajectory
  version: 5
