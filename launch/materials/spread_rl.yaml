# Learn to spread from rewards alone, with no teacher.
task:
  name: spread
  hold: 4
  critic: map
  reward: {covered: true, movement: 0, height: 5, outliers: 0, lost: 100}
train:
  steps: 8e5
  envs: 128
ppo:
  layers: [128, 128]
  rollout: 32
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  initial_noise: 0.5
  final_noise: 0.15
  target_kl: 0.02
  averaging: 0.05
gpu:
  train: {envs: 2048, steps: 3.2e6}
  ppo: {rollout: 16, epochs: 4, minibatches: 16}
