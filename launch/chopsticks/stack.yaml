# Stack three boxes. The pretrained policy is that of chopsticks/relocate, with no further training.
extends: chopsticks/relocate
init: chopsticks/relocate
task: {skill: stack, objects: 3}
train.steps: 2e5
