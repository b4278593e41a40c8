# Synchronise the two pretrained hands on generated music, which makes the pretrained duet.
extends: left.yaml
method: synchronise
pair: [guitar/left, guitar/right]
task:
  hands: both
  accuracy: 12
  pressure: 0.2
  practice_chords: 0.2
train:
  steps: 2e6
  envs: 128
ppo:
  minibatches: 4
  discount: 0.85
  gae_lambda: 0.9
  target_kl: 0.03
  noise_rate: 20
gpu:
  train: {envs: 4096, steps: 5e6}
