# Sweep four piles of dough, rice or honey into a goal. The policy first copies a script.
extends: materials/gather_rl
train.steps: 2e6
ppo:
  initial_noise: 0.4
  learning_rate: 1e-4
  cloning_steps: 1.5e5
gpu:
  train.steps: 8e6
  ppo.cloning_steps: 6e5
