# Compact networks, trained through differentiable rollouts. The other recipes take their sizes from here.
format_version: 1
controller: {message: [64], width: 64, heads: 4, head: [96, 64]}
barrier: {message: [16], width: 8, head: [16]}
predictor: {width: 16}
stages:
  - policy: learned
    updates: 1200
    learning_rate: 3e-3
    fleets: 24
    robots: [12, 24]
    delay: [0.0, 1.0]
    load: 15
    explore: 0.04
    margin: 1.8
    clearance: 8
    effort: 0.02
    smoothness: 0.3
  - policy: learned
    updates: 400
    learning_rate: 8e-4
    fleets: 24
    robots: [15, 24]
    delay: [0.0, 1.0]
    load: 14
    explore: 0.04
    margin: 1.85
    detours: true
    clearance: 25
    effort: 0.02
    smoothness: 0.2
  - policy: delay_blind
    learn: [controller, barrier]
    updates: 250
    learning_rate: 3e-3
    fleets: 16
    robots: [10, 20]
    explore: 0.04
    margin: 1.8
    clearance: 8
    effort: 0.02
    smoothness: 0.3
  # Weaving does most of the work behind the shield, so the network learns to pass closely and to correct little.
  - policy: shielded
    start_from: learned
    learn: [controller, predictor]
    updates: 450
    learning_rate: 2e-3
    fleets: 16
    robots: [14, 30]
    delay: [0.2, 0.9]
    load: 17
    loss: 0.2
    swaps: 0.04
    urgency: 4
    margin: 1.4
    clearance: 0.3
    effort: 0.05
    smoothness: 0.1
    override: 0.1
