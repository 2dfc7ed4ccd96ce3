# The paper's losses and schedule for the single integrator, at compact size: ten robots, a one-step barrier loss,
# epsilon = 1/t, and ten updates of each side in turn.
format_version: 1
base: single_integrator
barrier_loss: {safe: 1.0, unsafe: 1.0, derivative: 0.7, alpha: 1.0, epsilon: 0.02}
stages:
  - {policy: learned, objective: paper, updates: 1200, alternate: 10, fleets: 48, horizon: 3, delay: [0.5, 0.8], effort: 0.001}
  - {policy: delay_blind, objective: paper, learn: [controller, barrier], updates: 600, fleets: 48, horizon: 3, effort: 0.001}
