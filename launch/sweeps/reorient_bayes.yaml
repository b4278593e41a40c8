# A Bayesian search of PPO's settings, which stops hopeless trials early.
extends: reorient/cube
train: {steps: 400000}
sweep:
  bayes:
    ppo.target_kl: {low: 0.005, high: 0.1, log: true}
    ppo.initial_noise: {low: 0.2, high: 1.0}
    ppo.epochs: {low: 1, high: 5}
    ppo.layers: [[64, 64], [128, 128], [256, 128]]
  trials: 20
  metric: success
gpu:
  train: {envs: 2048, steps: 8e5}
