# The chopsticks paper's section 7.6.2: the default pose, a pose set by hand, and the searched one.
extends: chopsticks/hold
task.all_grips: false
train.steps: 2e5
sweep:
  grid:
    task.pose: [default, manual, searched]
  metric: reward
gpu:
  train.steps: 8e5
