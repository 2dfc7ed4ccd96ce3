# controller:=dwb
/**/controller_server:
  ros__parameters:
    FollowPath:
      plugin: dwb_core::DWBLocalPlanner
      # DWB's limits are all zero until they are set.
      max_vel_x: 0.21
      max_speed_xy: 0.21
      max_vel_theta: 1.0
      acc_lim_x: 2.5
      decel_lim_x: -2.5
      acc_lim_theta: 3.2
      decel_lim_theta: -3.2
      vx_samples: 10
      vy_samples: 1
      vtheta_samples: 21
      sim_time: 2.0
      # As the goal checker's. A smaller one has the robot press on towards a goal that the filter keeps it from.
      xy_goal_tolerance: 0.25
      critics: [RotateToGoal, Oscillation, BaseObstacle, PathAlign, GoalAlign, PathDist, GoalDist]
      RotateToGoal: {scale: 32.0}
      BaseObstacle: {scale: 0.02}
      PathAlign: {scale: 32.0, forward_point_distance: 0.1}
      GoalAlign: {scale: 24.0, forward_point_distance: 0.1}
      PathDist: {scale: 32.0}
      GoalDist: {scale: 24.0}
