# The baseline for synchronising: both hands as one agent from scratch, with no plan.
extends: unaided.yaml
task:
  hands: both
  song: null
  rubato: true
train:
  steps: 6e6
  minutes: 5
gpu:
  train.steps: 6e6
