# Stack three boxes, by the policy of chopsticks/relocate.
extends: chopsticks/relocate
init: chopsticks/relocate
task: {skill: stack, objects: 3}
train.steps: 2e5
gpu:
  train.steps: 1.6e6
