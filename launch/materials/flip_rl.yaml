# Learn to flip from rewards alone, with no teacher.
task:
  name: flip
  hold: 2
  reward: {height: 0, spin: 0, landing: 1, turning: 1, level: 1}
train:
  steps: 1.2e6
  envs: 128
ppo:
  layers: [128, 128]
  rollout: 30
  epochs: 3
  minibatches: 8
  discount: 0.96
  initial_noise: 0.5
  noise_rate: 3
  action_cost: 0.01
  target_kl: 0.025
  averaging: 0.05
gpu:
  train: {envs: 2048, steps: 4e6}
  ppo: {rollout: 8, minibatches: 16}
