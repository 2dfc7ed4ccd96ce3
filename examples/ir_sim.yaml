# Four robots of a TurtleBot3 Burger's size swap places across a circle.
world: {width: 3, height: 3, step_time: 0.05, sample_time: 0.2, collision_mode: stop}
robot:
  - number: 4
    distribution: {name: circle, radius: 0.8, center: [1.5, 1.5]}
    kinematics: {name: diff}
    shape: {name: circle, radius: 0.107}
    vel_min: [-0.21, -2.63]
    vel_max: [0.21, 2.63]
    goal_threshold: 0.1
