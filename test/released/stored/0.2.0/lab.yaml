image: lab.pgm
mode: trinary
resolution: 0.05
origin: [-1.6, -1.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
trips:
  - {start: [-1.2, -0.5, -0.6, 0.5], goal: [0.6, -0.5, 1.2, 0.5]}
