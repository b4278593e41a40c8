# The pregrasp paper's Table 2, on the book.
extends: pregrasp/bookshelf
sweep:
  grid:
    task.scale: [[1, 1, 1], [0.5, 1, 1], [1, 0.5, 1], [1, 1, 0.5]]
    seed: [0, 1, 2]
  metric: raw_grasp_rate
