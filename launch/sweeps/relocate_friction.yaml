# The chopsticks paper's Figure 18: move_1 to move_8 are the success of each move in a row.
extends: chopsticks/relocate
init: chopsticks/relocate
train: {steps: 1, envs: 2}
ppo.learning_rate: 1e-12  # so that the one iteration changes nothing
sweep:
  grid:
    task.friction: [0.7, 1.0, 1.3]
  metric: success
