# The fretting hand, trained on generated music for any song; or with task.song=FILE, for that one.
task:
  name: guitar
  hands: left
  accuracy: 6
  practice_minutes: 30
train:
  steps: 6e6
  eval_episodes: 4
ppo:
  layers: [128, 128]
  rollout: 32
  epochs: 2
  minibatches: 8
  discount: 0.75
  gae_lambda: 0.8
  target_kl: 0.02
  initial_noise: 0.12
  noise_rate: 10
gpu:
  train: {envs: 4096, steps: 1.2e7}
  ppo: {rollout: 8, minibatches: 16, target_kl: 0.04}
