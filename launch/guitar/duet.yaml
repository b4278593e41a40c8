# Synchronise both hands for one song: task.song=FILE.
# Only a few notes are still wrong, so a miss outweighs all else, and the steps are many and large.
extends: pair.yaml
init: guitar/duet
pair: []
task:
  accuracy: 40
  pressure: 0.6
  imitation: 0.1
train:
  minutes: 5
  envs: 64
ppo:
  epochs: 3
  minibatches: 4
  discount: 0.85
  gae_lambda: 0.9
  clip: 0.3
  target_kl: 0.15
gpu:
  train: {envs: 2048, steps: 2e6}
  ppo.minibatches: 16
