# A point mass that takes accelerations, in the paper's arena and on its radio.
format_version: 1
dynamics: double_integrator
radius: 0.05
period: 0.03
control_limits: [10.0, 10.0]
top_speed: 0.5
goal_tolerance: 0.02
radio_range: 1.0
agility: 0.7
agility_gain: 1.0
listen: 0.29
