# With --model: adapts a model from the `robot` recipe to a robot of another size or speed. Its guide needs no adapting.
format_version: 1
base: single_integrator
stages:
  - {policy: learned, updates: 25, learning_rate: 5e-4, horizon: 32, robots: [6, 12], latency: [0.05, 0.3], loss: 0.2,
     swaps: 0.15, explore: 0.1, clearance: 5, effort: 0.1, smoothness: 0.3}
