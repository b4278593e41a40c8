# Synchronise the two pretrained hands on generated music, which makes the pretrained duet.
extends: left.yaml
method: synchronise
pair: [guitar/left, guitar/right]
task:
  hands: both
  accuracy: 12
  pressure: 0.2
train:
  steps: 1.5e6
ppo:
  target_kl: 0.01
gpu:
  train.steps: 4e6
