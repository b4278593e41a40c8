# The picking hand, trained on generated music for any song.
extends: left.yaml
task:
  hands: right
  imitation: 0.2
  practice_minutes: 12
train:
  steps: 1e6
