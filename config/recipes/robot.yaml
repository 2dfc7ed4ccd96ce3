# For real robots, drones included: they lag, and share one Wi-Fi network.
format_version: 1
base: single_integrator
stages:
  - policy: learned
    updates: 150
    learning_rate: 3e-3
    fleets: 32
    horizon: 32
    robots: [6, 12]
    latency: [0.05, 0.3]
    loss: 0.2
    swaps: 0.15
    explore: 0.06
    clearance: 5
    effort: 0.1
    smoothness: 0.3
  - policy: shielded
    start_from: learned
    learn: [controller, predictor]
    updates: 100
    learning_rate: 1e-3
    fleets: 32
    horizon: 40
    robots: [6, 12]
    latency: [0.05, 0.3]
    loss: 0.2
    swaps: 0.25
    urgency: 2
    clearance: 1
    effort: 0.1
    smoothness: 0.3
    override: 0.3
  # A rollout is too short to see a jam form, so the network must pay dearly to overrule the keep-right rule.
  - policy: shielded
    learn: [controller, predictor]
    updates: 90
    learning_rate: 3e-3
    fleets: 24
    horizon: 40
    robots: [6, 10]
    latency: [0.05, 0.3]
    loss: 0.2
    swaps: 0.3
    clearance: 0.5
    effort: 1.5
    smoothness: 0.3
