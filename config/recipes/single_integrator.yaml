format_version: 1
controller: {message: [64], width: 64, heads: 4, head: [96, 64]}
barrier: {message: [16], width: 8, head: [16]}
predictor: {width: 16}
stages:
  - {policy: learned, updates: 600, robots: [12, 24], delay: [0.0, 1.0], explore: 0.04, clearance: 10, effort: 0.02, smoothness: 0.3, learning_rate: 3e-3, fleets: 24}
