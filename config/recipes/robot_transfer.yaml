# With --model: adapts a model from the `robot` or `drone` recipe to a robot of another size or speed.
format_version: 1
base: single_integrator
batch: 256
stages:
  - {policy: learned, objective: imitation, learn: [controller, barrier], updates: 150, lessons: 12, learning_rate: 2e-3,
     fleets: 40, horizon: 2, stride: 4, robots: [6, 12], latency: [0.05, 0.3], loss: 0.2, swaps: 0.15, pursuit: 0.35,
     explore: 0.05, margin: 2.1, effort: 0.01}
  - {policy: routed, learn: [controller, barrier], updates: 200, learning_rate: 5e-4, fleets: 32, horizon: 22,
     robots: [8, 13], latency: [0.05, 0.35], loss: 0.2, swaps: 0.05, arena: [1.0, 1.45], walls: 0.7, shifts: 0.3,
     guesses: 0.25, arrival: 0.3, clearance: 0.6, urgency: 10, effort: 0.01, smoothness: 0.15}
  - {policy: routed, learn: [predictor], updates: 120, lessons: 12, learning_rate: 2e-3, fleets: 4, horizon: 4,
     robots: [8, 12], latency: [0.05, 0.6], loss: 0.2, guesses: 0.35}
