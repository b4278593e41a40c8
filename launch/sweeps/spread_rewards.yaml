# The materials paper's Table 4: its own method, with each term of the reward left out in turn.
extends: materials/paper
task: {name: spread, material: viscoplastic}
train.eval_episodes: 49
sweep:
  grid:
    task.reward.without: [nothing, movement, cells, outliers, height]
  metric: cells
