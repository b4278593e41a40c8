# New objects keep coming to the same grip, until a move fails. For eval and play.
extends: chopsticks/relocate
init: chopsticks/relocate
task.endless: true
train: {steps: 2e5, eval_episodes: 10}
gpu:
  train.steps: 1.6e6
