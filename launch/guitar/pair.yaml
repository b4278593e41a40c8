# Synchronise the two pretrained hands on generated music, which makes the pretrained duet.
extends: left.yaml
method: synchronise
pair: [guitar/left, guitar/right]
task:
  hands: both
  accuracy: 12
train:
  steps: 2.5e6
