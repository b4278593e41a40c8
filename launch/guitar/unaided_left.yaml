# The paper's own method: the fretting hand learns generated music with no plan.
extends: unaided.yaml
task:
  song: null
train:
  steps: 6e6
ppo:
  layers: [192, 128]
gpu:
  train.steps: 1.6e7
