# Spread a pile of dough or rice over the table.
task:
  name: spread
  reward: {covered: true, movement: 0, height: 5, outliers: 0}
train:
  steps: 1.2e6
  envs: 256
ppo:
  layers: [128, 128]
  rollout: 8
  epochs: 1
  minibatches: 16
  discount: 0.99
  initial_noise: 0.1
  learning_rate: 3e-5
  target_kl: 0.002
  cloning_steps: 1.1e6
  cloning: 10
gpu:
  train: {envs: 2048, steps: 2.4e6}
  ppo: {epochs: 2, minibatches: 32, cloning_steps: 2.2e6}
