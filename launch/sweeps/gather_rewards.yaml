# The materials paper's Table 3: its own method, with each term of the reward left out in turn.
extends: materials/paper
task: {name: gather, material: viscoplastic}
train.eval_episodes: 49
sweep:
  grid:
    task.reward.without: [nothing, approach, movement, bonus, farthest]
  metric: farthest
