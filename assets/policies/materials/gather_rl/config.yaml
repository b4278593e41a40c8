method: ppo
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 3000000
  minutes: null
  envs: 128
  checkpoint_seconds: 30.0
  eval_episodes: 8
  preset: cpu
  devices: 1
  until_success: null
  video_minutes: null
ppo:
  rollout: 32
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.02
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
  initial_noise: 0.5
  noise_rate: 1.0
  action_cost: 0.0
  final_noise: 0.12
  averaging: 0.05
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
  name: gather
  frame: tool
  weights: volume
  network: ours
  prior: none
  hold: 4
  material: null
  critic: map
  particles: 200
  piles: 4
  curriculum: false
  seconds: 30.0
  reward:
    farthest: 0.0
    movement: 0.0
    approach: 0.0
    bonus: 0.0
    progress: 1.0
    inside: 1.0
    near: 0.0
    without: nothing
