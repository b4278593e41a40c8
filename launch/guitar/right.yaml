# The picking hand, trained on generated music for any song.
extends: left.yaml
task:
  hands: right
  imitation: 0.2
  accuracy: 20
  practice_minutes: 12
train:
  steps: 6e5
ppo:
  initial_noise: 0.03
gpu:
  train.steps: 2e6
