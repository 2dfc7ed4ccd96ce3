# A Crazyflie that flies trajectories at up to 2 m/s. It must be sent its setpoints: use output_type full_state.
# The tracking error is from simulation: measure your own.
format_version: 1
base: crazyflie
control_limits: [2.0, 2.0, 1.0]
top_speed: 2.0
braking: 5.0
tracking_error: 0.1
agility: 3.0
agility_gain: 1.0
path_notice: 0.3
