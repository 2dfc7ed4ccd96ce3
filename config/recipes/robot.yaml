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
  # Behind the shield the guide advises the route search. It learns from a teacher first, and then from the fleet's own time.
  - policy: guide
    objective: imitation
    updates: 200
    lessons: 8
    learning_rate: 4e-3
    fleets: 24
    horizon: 1
    robots: [5, 13]
    swaps: 0.05
  - policy: guide
    updates: 400
    learning_rate: 1.5e-3
    fleets: 20
    horizon: 22
    robots: [6, 13]
    swaps: 0.05
    clearance: 0.3
    effort: 0.03
    smoothness: 0.15
  # A second descent, on larger batches and with more care for room, makes the result depend less on the seed.
  - policy: guide
    updates: 500
    learning_rate: 1e-3
    fleets: 32
    horizon: 22
    robots: [6, 13]
    swaps: 0.05
    clearance: 0.5
    effort: 0.03
    smoothness: 0.15
