# The baseline for synchronising: both hands as one agent, from scratch.
extends: left.yaml
task:
  hands: both
train:
  minutes: 5
gpu:
  train.steps: 6e6
