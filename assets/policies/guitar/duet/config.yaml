method: synchronise
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 2000000
  minutes: null
  envs: 128
  checkpoint_seconds: 30.0
  eval_episodes: 4
  preset: cpu
  devices: 1
  until_success: null
ppo:
  rollout: 32
  epochs: 2
  minibatches: 4
  discount: 0.85
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.03
  kl_penalty: 0.0
  cloning_steps: 0
  cloning_rate: 0.003
  cloning: 0.0
  entropy: 0.0
  max_gradient_norm: 1.0
  layers:
  - 128
  - 128
  activation: elu
  initial_noise: 0.07
  noise_rate: 20.0
curriculum:
  schedule: greedy
  interval: 20
  threshold: 0.55
  patience: 3
  stall_rounds: 4
  revert: true
  noise: null
  final_noise: null
  episodes: 16
  source_share: 0.33
  finish_share: 0.0
  enough: 0.98
search:
  sampler: ucb
  candidates: 10
  batch: 2
  initial: 2
  exploration: 1.0
  episodes: 8
  failure: null
  scale: null
fit:
  learning_rate: 0.002
  batch: 128
plan:
  paths: 10
  solutions: 1
  samples: 128
  iterations: 16
  noise: 0.8
  temperature: 0.08
sim:
  max_contacts: null
  graph_mode: warp
  deterministic: false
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
  techniques: true
  style: auto
  lag: 0.0
  rubato: true
  pick_delay: 0.0
  left_handed: false
  prior: plan
  imitation: 1.0
  motion: null
  accuracy: 12.0
  pressure: 0.2
  practice_minutes: 30.0
  practice_chords: 0.2
  practice_lag: 0.08
