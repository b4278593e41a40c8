# Sweep four piles of dough, rice or honey into a goal.
task:
  name: gather
  curriculum: false
  reward: {movement: 0, farthest: 0.2, progress: 1}
train:
  steps: 2.2e6
  envs: 256
ppo:
  layers: [128, 128]
  rollout: 8
  epochs: 1
  minibatches: 16
  discount: 0.99
  initial_noise: 0.15
  learning_rate: 3e-5
  target_kl: 0.002
  cloning_steps: 2.1e6
  cloning: 10
gpu:
  train: {envs: 2048, steps: 4.4e6}
  ppo: {epochs: 2, minibatches: 32, cloning_steps: 4.2e6}
