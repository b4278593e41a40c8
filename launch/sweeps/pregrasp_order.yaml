# The pregrasp paper's section 5.5: keyframes solved from the last back, or from the first on.
extends: pregrasp/bookshelf
sweep:
  grid:
    task.order: [backwards, forwards]
    seed: [0, 1, 2]
  metric: wrist_turn_deg
  goal: min
