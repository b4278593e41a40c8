# Toss a pancake, and catch it on its other side.
task:
  name: flip
  reward: {height: 0, spin: 0, landing: 1}
train:
  steps: 8e5
  envs: 128
ppo:
  layers: [128, 128]
  epochs: 3
  minibatches: 8
  discount: 0.98
  initial_noise: 0.1
  noise_rate: 3
  learning_rate: 3e-5
  target_kl: 0.03
  cloning_steps: 1e5
  cloning: 0.02
gpu:
  train: {envs: 2048, steps: 2.4e6}
  ppo: {rollout: 8, epochs: 4, minibatches: 16, learning_rate: 1e-4, cloning_steps: 5e5}
