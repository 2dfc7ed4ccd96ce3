# The paper's point robot: an ideal plant, with a radio that reaches 1 m.
format_version: 1
dynamics: single_integrator
radius: 0.05
period: 0.03
control_limits: [0.4, 0.4]
top_speed: 0.566  # both axes at their limit
goal_tolerance: 0.02
radio_range: 1.0
agility: 0.7
agility_gain: 1.0
listen: 0.29
