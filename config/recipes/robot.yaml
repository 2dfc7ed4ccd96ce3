# For real robots: they lag, and share one Wi-Fi network.
format_version: 1
base: single_integrator
batch: 256
stages:
  - policy: learned
    objective: imitation
    learn: [controller, barrier]
    updates: 300
    lessons: 12
    learning_rate: 5e-3
    fleets: 40
    horizon: 2
    stride: 4
    robots: [6, 12]
    latency: [0.05, 0.3]
    loss: 0.2
    swaps: 0.15
    pursuit: 0.35
    explore: 0.05
    margin: 2.1
    effort: 0.01
  - policy: learned
    learn: [predictor]
    updates: 100
    alternate: 5
    learning_rate: 5e-3
    fleets: 16
    horizon: 3
    robots: [6, 12]
    latency: [0.05, 0.3]
    loss: 0.2
    swaps: 0.15
    pursuit: 0.35
  # These are the networks that the default mode runs. The controller learns from a teacher first.
  - &crowds
    policy: routed
    objective: imitation
    learn: [controller]
    updates: 200
    learning_rate: 4e-3
    fleets: 24
    horizon: 1
    robots: [8, 13]
    latency: [0.05, 0.35]
    loss: 0.2
    swaps: 0.05
    arena: [1.0, 1.45]
    walls: 0.7
    guesses: 0.2
    arrival: 0.3
    urgency: 10
    effort: 0.01
    smoothness: 0.15
  # Then it learns from the fleet's own time. A second descent, in fuller arenas, takes more care for room.
  - {<<: *crowds, objective: rollout, horizon: 22, updates: 1200, learning_rate: 3e-3, fleets: 28, clearance: 0.25}
  - {<<: *crowds, objective: rollout, horizon: 22, updates: 3800, learning_rate: 1.8e-3, fleets: 40, clearance: 0.5,
     robots: [10, 13], arena: [1.0, 1.25], swaps: 0.03, guesses: 0.12, learn: [controller, barrier]}
  # A copy of it learns to work shifts.
  - {<<: *crowds, objective: rollout, horizon: 22, updates: 2000, learning_rate: 1.8e-3, fleets: 36, clearance: 0.5,
     robots: [10, 13], arena: [1.0, 1.5], swaps: 0.03, guesses: 0.12, shifts: 1}
  # The predictor learns from robots that this controller steers.
  - {policy: routed, learn: [predictor], updates: 450, lessons: 12, learning_rate: 8e-3, fleets: 4, horizon: 4,
     robots: [8, 12], latency: [0.05, 0.6], loss: 0.2, guesses: 0.35}
