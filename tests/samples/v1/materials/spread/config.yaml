method: ppo
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 1200000
  minutes: null
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 0
ppo:
  rollout: 8
  epochs: 1
  minibatches: 16
  discount: 0.99
  gae_lambda: 0.95
  clip: 0.2
  learning_rate: 3.0e-05
  critic_learning_rate: 0.001
  target_kl: 0.002
  kl_penalty: 0.0
  cloning_steps: 1100000
  cloning_rate: 0.003
  cloning: 10.0
  entropy: 0.0
  max_gradient_norm: 1.0
  layers:
  - 128
  - 128
  activation: elu
  initial_noise: 0.1
  noise_rate: 1.0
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
search:
  sampler: ucb
  candidates: 10
  batch: 2
  exploration: 1.0
  episodes: 8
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
  name: spread
  frame: tool
  weights: volume
  network: ours
  prior: none
  material: null
  particles: 180
  seconds: 12.0
  reward:
    movement: 0.0
    cells: 0.1
    height: 5.0
    outliers: 0.0
    covered: true
    without: nothing
