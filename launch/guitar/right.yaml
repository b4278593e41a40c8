# The picking hand, trained on generated music for any song.
extends: left.yaml
task:
  hands: right
  imitation: 0.2
  accuracy: 20
  practice_minutes: 12
  practice_lag: 0
train:
  steps: 6e5
ppo:
  discount: 0.75
  gae_lambda: 0.8
  target_kl: 0.02
  initial_noise: 0.03
  noise_rate: 10
gpu:
  train.steps: 2e6
