# Spread a pile of dough over the table. The policy first copies a script.
extends: materials/spread_rl
task:
  material: viscoplastic
  hold: 2
  reward: {height: 1, pieces: 6}
train.steps: 2e6
ppo:
  rollout: 48
  minibatches: 16
  discount: 0.99
  initial_noise: 0.1
  final_noise: 0.05
  learning_rate: 2e-5
  target_kl: 0.015
  cloning_steps: 4e5
gpu:
  train.steps: 8e6
  ppo.cloning_steps: 1.6e6
