method: ppo
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 2000000
  minutes: null
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 200
  preset: cpu
  devices: 1
  until_success: null
ppo:
  rollout: 64
  epochs: 4
  minibatches: 4
  discount: 0.97
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.001
  critic_learning_rate: 0.001
  target_kl: 0.005
  kl_penalty: 0.0
  cloning_steps: 800000
  cloning_rate: 0.003
  cloning: 1.0
  entropy: 0.0
  max_gradient_norm: 1.0
  layers:
  - 128
  - 64
  activation: elu
  initial_noise: 0.15
  noise_rate: 5.0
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
  name: relocate
  hand: null
  style: null
  tool: chopsticks
  grip: null
  contacts: []
  pose: searched
  grip_set: 2
  all_grips: false
  prior: squeeze
  smoothing: 0.15
  tip_weight: 150.0
  contact:
    friction: 1.0
    impedance: 0.99
    impratio: 100.0
  objects: 8
  obstacles: []
  shapes:
  - sphere
  - capsule
  - box
  skill: move
  distance: 0.5
  density:
  - 500.0
  - 1500.0
  mass:
  - 0.001
  - 0.03
  friction:
  - 0.4
  - 1.0
  torsional_friction: 0.0015
  pairs: false
  holding:
  - 0.0
  noise: 0.0
  tries: 1
  knock: 0.0
  speed: 0.25
  pinch: 1.0
  planner: true
  grasping: null
  configuration: rank
  careful: true
  endless: false
  most_moves: 200
  camera:
    bias: 0.002
    noise: 0.001
    delay: 0.03
  practice_holding: 0.0
  practice_noise: 0.0
