# Learn to gather from rewards alone, with no teacher.
task:
  name: gather
  hold: 4
  critic: map
  curriculum: false
  reward: {near: 0, approach: 0, farthest: 0, movement: 0, bonus: 0, progress: 1, inside: 1}
train:
  steps: 3e6
  envs: 128
ppo:
  layers: [128, 128]
  rollout: 32
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  initial_noise: 0.5
  final_noise: 0.12
  target_kl: 0.02
  averaging: 0.05
gpu:
  train: {envs: 2048, steps: 1.2e7}
  ppo: {rollout: 16, epochs: 4, minibatches: 16}
