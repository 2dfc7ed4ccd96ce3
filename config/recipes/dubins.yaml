format_version: 1
base: single_integrator
stages:
  - policy: learned
    updates: 2000
    learning_rate: 2.5e-3
    fleets: 24
    robots: [10, 22]
    delay: [0.0, 1.4]
    load: 15
    explore: 0.04
    clearance: 20
    effort: 0.05
    smoothness: 0.2
  - policy: learned
    updates: 600
    learning_rate: 8e-4
    fleets: 24
    robots: [10, 24]
    delay: [0.0, 1.3]
    load: 11
    explore: 0.04
    margin: 2.1
    clearance: 50
    effort: 0.05
    smoothness: 0.2
  - policy: delay_blind
    learn: [controller, barrier]
    updates: 300
    learning_rate: 2.5e-3
    fleets: 16
    robots: [10, 20]
    explore: 0.04
    clearance: 20
    effort: 0.05
    smoothness: 0.2
  - policy: shielded
    start_from: learned
    learn: [controller, predictor]
    updates: 350
    learning_rate: 1.5e-3
    fleets: 18
    horizon: 32
    robots: [10, 20]
    delay: [0.2, 1.3]
    load: 20
    loss: 0.2
    swaps: 0.12
    urgency: 2
    margin: 1.4
    clearance: 1
    effort: 0.05
    smoothness: 0.1
    override: 2
