# Toss a pancake, and catch it on its other side.
task:
  name: flip
  reward: {height: 0.01, spin: 0.02, landing: 1}
train:
  steps: 1e6
  envs: 256
ppo:
  layers: [128, 128]
  epochs: 3
  minibatches: 8
  discount: 0.97
  initial_noise: 0.5
  noise_rate: 3
  target_kl: 0.03
