# Turn a cube about the palm's normal to a random goal, and hold it there.
task:
  name: reorient
train:
  minutes: 5
ppo:
  layers: [128, 128]
  epochs: 3
  minibatches: 8
  discount: 0.975
  entropy: 0.004
  gae_lambda: 0.9
  clip: 0.3
  target_kl: 0.06
  critic_learning_rate: 3e-3
  initial_noise: 0.7
  noise_rate: 3
gpu:
  train: {envs: 4096, steps: 2.4e6}
  ppo: {rollout: 8, epochs: 4, minibatches: 16, target_kl: 0.15, learning_rate: 1e-3}
