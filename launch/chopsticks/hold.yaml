# One policy for every style. It is the pretrained chopsticks/grip, which searches start from.
task:
  name: grip
  grip_set: 2
  all_grips: true
train:
  steps: 6e5
  envs: 128
ppo:
  layers: [64, 64]
  rollout: 32
  epochs: 4
  minibatches: 4
  discount: 0.95
  gae_lambda: 0.9
  learning_rate: 1e-3
  target_kl: 0.05
  initial_noise: 0.3
  noise_rate: 5
gpu:
  train: {envs: 2048, steps: 1.5e6}
  ppo: {rollout: 8, minibatches: 16, target_kl: 0.08}
