format_version: 1
name: tiny_guided
controller: {message: [4], width: 4, head: [4]}
barrier: {message: [3], width: 2, head: [3]}
predictor: {width: 3}
perception: {history: 2, nearest: 4, sight: 9.0}
barrier_loss: {collision_course: true}
batch: 16
stages:
  - {policy: learned, objective: imitation, learn: [controller, barrier], updates: 1, lessons: 2, fleets: 2, horizon: 2, stride: 2, robots: [3, 4], pursuit: 0.5}
  - {policy: guide, updates: 3, fleets: 2, horizon: 3, robots: [3, 4], arena: [1.0, 1.2], arrival: 0.6}
