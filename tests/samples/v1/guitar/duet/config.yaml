method: synchronise
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 1500000
  minutes: null
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 2
ppo:
  rollout: 32
  epochs: 2
  minibatches: 8
  discount: 0.75
  gae_lambda: 0.8
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.01
  entropy: 0.0
  max_gradient_norm: 1.0
  layers:
  - 128
  - 128
  activation: elu
  initial_noise: 0.12
  noise_rate: 10.0
curriculum:
  schedule: greedy
  interval: 20
  threshold: 0.55
  patience: 3
  revert: true
  noise: null
  final_noise: null
  episodes: 16
  source_share: 0.33
  finish_share: 0.0
  enough: 0.98
sim:
  max_contacts: null
  graph_mode: warp
randomise:
  mass:
  - 1.0
  friction:
  - 1.0
  size:
  - 1.0
  gains:
  - 1.0
task:
  name: guitar
  song: null
  track: null
  bars: null
  speed: 1.0
  hands: both
  left_handed: false
  prior: plan
  imitation: 1.0
  motion: null
  accuracy: 12.0
  pressure: 0.2
  practice_minutes: 30.0
