# Nav2 on Jazzy, for a Burger that was started with `namespace:=`. nav2.launch.py fills in the robot's name.
# Whatever is not here keeps Nav2's default.

/**:
  ros__parameters:
    # The fleet file's input_type. Every node of the chain must agree.
    enable_stamped_cmd_vel: true

/**/amcl:
  ros__parameters:
    # TurtleBot3's bringup puts the namespace before every frame.
    base_frame_id: $(var robot)/base_footprint
    odom_frame_id: $(var robot)/odom

/**/bt_navigator:
  ros__parameters:
    robot_base_frame: $(var robot)/base_footprint
    # In ms. On a computer that also runs the filter, a server can answer far later than the default 20.
    default_server_timeout: 1000

/**/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0

/**/global_costmap:
  ros__parameters:
    robot_base_frame: $(var robot)/base_footprint
    robot_radius: 0.107
    resolution: 0.05
    update_frequency: 1.0
    track_unknown_space: true
    # No obstacle layer: a robot in a door would leave no plan, and Nav2 would abort those that wait their turn.
    # The filter goes round what the lidar sees.
    plugins: [walls, inflation]
    walls:
      plugin: nav2_costmap_2d::StaticLayer
    # Wide, so that plans keep to the middle of a door, where the filter has most room.
    inflation:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.5
      cost_scaling_factor: 5.0

/**/local_costmap:
  ros__parameters:
    global_frame: $(var robot)/odom
    robot_base_frame: $(var robot)/base_footprint
    robot_radius: 0.107
    resolution: 0.05
    rolling_window: true
    width: 3
    height: 3
    plugins: [seen, inflation]
    seen:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: lidar
      lidar:
        # In full, since a costmap has a namespace of its own below the robot's.
        topic: /$(var robot)/scan
        data_type: LaserScan
        clearing: true
        max_obstacle_height: 1.0
        obstacle_min_range: 0.1  # An LDS-01 reports zero for no reading.
    inflation:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.5
      cost_scaling_factor: 5.0

/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    failure_tolerance: 0.5
    progress_checker_plugins: [progress]
    progress:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.1
      # A robot that waits its turn at a door has not failed, and a recovery would back it into the queue.
      movement_time_allowance: 30.0

/**/behavior_server:
  ros__parameters:
    local_frame: $(var robot)/odom
    robot_base_frame: $(var robot)/base_footprint

/**/velocity_smoother:
  ros__parameters:
    max_velocity: [0.21, 0.0, 1.5]
    min_velocity: [-0.21, 0.0, -1.5]

/**/collision_monitor:
  ros__parameters:
    cmd_vel_out_topic: cmd_vel_nominal  # The filter goes last.
    base_frame_id: $(var robot)/base_footprint
    odom_frame_id: $(var robot)/odom
    transform_tolerance: 0.3
    source_timeout: 1.0
    observation_sources: [lidar]
    lidar:
      type: scan
      topic: scan
    polygons: [body]
    body:
      type: polygon
      action_type: approach
      footprint_topic: local_costmap/published_footprint
      time_before_collision: 1.0
