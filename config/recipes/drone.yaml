# As `robot`, with a longer training of the guide.
format_version: 1
base: robot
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
  # Drones keep so far apart that a goal often lies between hovering neighbours, so the last approach is trained too.
  - policy: guide
    updates: 1400
    learning_rate: 2e-3
    fleets: 48
    horizon: 22
    robots: [8, 13]
    swaps: 0.05
    clearance: 0.5
    effort: 0.03
    smoothness: 0.15
    arrival: 0.125
  # The jams that cost most are rare, except in a full arena.
  - policy: guide
    updates: 1000
    learning_rate: 2e-3
    fleets: 48
    horizon: 22
    robots: [10, 12]
    swaps: 0.05
    clearance: 0.5
    effort: 0.03
    smoothness: 0.15
    arena: [0.92, 1.1]
    arrival: 0.125
