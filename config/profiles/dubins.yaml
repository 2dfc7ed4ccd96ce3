# The paper's Dubins car. The paper sets no speed limit; the shield needs one to bound first contact.
format_version: 1
dynamics: dubins
radius: 0.05
period: 0.03
control_limits: [10.0, 100.0]
top_speed: 0.6
goal_tolerance: 0.02
radio_range: 1.0
agility: 0.35
agility_gain: 0.8
listen: 0.44
