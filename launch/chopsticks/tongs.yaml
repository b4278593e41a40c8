# Move a ball with sprung tongs, by the policy of chopsticks/relocate.
extends: chopsticks/relocate
init: chopsticks/relocate
task: {tool: tongs, objects: 1, shapes: [sphere], practice_holding: 0, practice_noise: 0}
train.steps: 3e5
gpu:
  train.steps: 1.6e6
