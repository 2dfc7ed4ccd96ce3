# A bay, and five aisles of 0.6 m by 2.5 m that hold one TurtleBot3 abreast and are closed at the far end.
# It is made for shifts: a robot that stays at its goal shuts an aisle for good.
image: dead_ends.png
resolution: 0.05
origin: [-1.6, -2.4, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
trips:
  - {start: [-1.2, -2.0, -0.3, 2.0], goal: [2.3, -2.1, 3.7, 2.1]}
  - {start: [2.3, -2.1, 3.7, 2.1], goal: [-1.2, -2.0, -0.3, 2.0]}
