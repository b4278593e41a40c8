# Move eight spheres, capsules and boxes to their goals with chopsticks.
task:
  name: relocate
  grip_set: 2
  all_grips: true
  configuration: rank
  careful: true
  practice_holding: 0.05
  practice_noise: 0.003
train:
  steps: 1.5e6
  envs: 128
  eval_episodes: 50
ppo:
  layers: [128, 64]
  rollout: 32
  discount: 0.95
  gae_lambda: 0.9
  learning_rate: 1e-3
  target_kl: 0.04
  initial_noise: 0.25
  noise_rate: 5
gpu:
  train: {envs: 2048, steps: 1.6e6}
  ppo: {rollout: 16, minibatches: 16, initial_noise: 0.15}
