# Pick an object up, and throw it at a mark half a metre away.
extends: chopsticks/relocate
init: chopsticks/relocate
task: {skill: throw, objects: 1, all_grips: false, practice_holding: 0, practice_noise: 0}
train.steps: 1e6
ppo.discount: 0.97
gpu:
  train.steps: 1.6e6
