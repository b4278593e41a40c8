# The pregrasp paper's Table 2, on the keyboard: each side halved in turn, and then very thin.
extends: pregrasp/keyboard
sweep:
  grid:
    task.scale: [[1, 1, 1], [0.5, 1, 1], [1, 0.5, 1], [1, 1, 0.5], [1, 1, 0.1]]
    seed: [0, 1, 2]
  metric: raw_grasp_rate
