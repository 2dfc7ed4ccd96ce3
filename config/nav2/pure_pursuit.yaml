# controller:=pure_pursuit
/**/controller_server:
  ros__parameters:
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.21
      rotate_to_heading_angular_vel: 1.0
      # The default of 0.6 m cuts the corner at a door.
      lookahead_dist: 0.35
      # The default of 0.25 m/s is above a Burger's top speed, so it would never slow for a bend.
      regulated_linear_scaling_min_speed: 0.1
      regulated_linear_scaling_min_radius: 0.4
      # Within 0.25 m of a wall it slows. It finds that distance from the cost, so it needs the costmap's factor.
      cost_scaling_dist: 0.25
      inflation_cost_scaling_factor: 5.0
