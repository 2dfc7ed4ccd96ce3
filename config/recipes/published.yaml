# The published network sizes and hyperparameters for the single integrator at c = 0.5. It wants a GPU.
# The paper gives neither the learning rate nor the width between the MLPs, so those are our choice.
format_version: 1
controller: {message: [2048, 2048], width: 256, gate: [128, 128], update: [2048, 2048], head: [512, 128, 32]}
barrier: {message: [2048, 2048], width: 256, gate: [128, 128], update: [2048, 2048], head: [512, 128, 32]}
predictor: {width: 256, layers: 4, dropout: 0.1}
perception: {history: 6, nearest: 64, max_age: 0.151}  # ages up to 5 steps
barrier_loss: {safe: 1.0, unsafe: 1.0, derivative: 0.7, alpha: 1.0, epsilon: 0.02}
batch: 512
device: auto
stages:  # ten updates per 512 simulation steps: a million steps under delay, and half a million without
  - {policy: learned, objective: paper, updates: 19500, alternate: 10, learning_rate: 1e-4, fleets: 17, horizon: 3, delay: [0.5, 0.5]}
  - {policy: delay_blind, objective: paper, learn: [controller, barrier], updates: 9750, learning_rate: 1e-4, fleets: 17, horizon: 3}
