# Two learning rates and two seeds, for a few seconds each.
extends: reorient/cube
train: {steps: 200000}
sweep:
  grid: {ppo.learning_rate: [3e-4, 1e-3], seed: [0, 1]}
  metric: success
gpu:
  train: {envs: 2048, steps: 5e5}
