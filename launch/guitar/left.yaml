# The fretting hand, trained on generated music for any song; or with task.song=FILE, for that one.
task:
  name: guitar
  hands: left
  techniques: true
  style: auto
  rubato: true
  accuracy: 6
  practice_minutes: 30
  practice_chords: 0.4
  practice_lag: 0.08
train:
  steps: 7e6
  eval_episodes: 4
ppo:
  layers: [128, 128]
  rollout: 32
  epochs: 2
  minibatches: 8
  discount: 0.65
  gae_lambda: 0.7
  target_kl: 0.04
  initial_noise: 0.07
  noise_rate: 60
gpu:
  train: {envs: 4096, steps: 1.4e7}
  ppo: {rollout: 8, minibatches: 16, target_kl: 0.06}
