method: plan
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: null
  minutes: null
  envs: auto
  checkpoint_seconds: 30.0
  eval_episodes: 100
ppo:
  rollout: 16
  epochs: 4
  minibatches: 4
  discount: 0.95
  gae_lambda: 0.95
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.025
  kl_penalty: 0.0
  cloning_steps: 0
  cloning_rate: 0.003
  cloning: 0.0
  entropy: 0.0
  max_gradient_norm: 1.0
  layers:
  - 256
  - 128
  activation: elu
  initial_noise: 0.3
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
  paths: 2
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
  name: pregrasp
  object: null
  units: auto
  shape: box
  size:
  - 0.15
  - 0.03
  - 0.22
  scale:
  - 1
  - 1
  - 1
  turn_deg:
  - 0
  - 0
  - 0
  mass: 0.45
  friction: 0.5
  finger_friction: 1.0
  surroundings:
  - size:
    - 0.26
    - 0.6
    - 0.02
    mesh: null
    at:
    - 0.0
    - 0.0
    - -0.01
    turn_deg:
    - 0
    - 0
    - 0
    colour:
    - 0.62
    - 0.5
    - 0.38
  - size:
    - 0.02
    - 0.6
    - 0.4
    mesh: null
    at:
    - 0.12
    - 0.0
    - 0.2
    turn_deg:
    - 0
    - 0
    - 0
    colour:
    - 0.62
    - 0.5
    - 0.38
  - size:
    - 0.16
    - 0.04
    - 0.23
    mesh: null
    at:
    - 0.005
    - 0.037
    - 0.115
    turn_deg:
    - 0
    - 0
    - 0
    colour:
    - 0.7
    - 0.25
    - 0.2
  - size:
    - 0.15
    - 0.035
    - 0.22
    mesh: null
    at:
    - 0.0
    - -0.0345
    - 0.11
    turn_deg:
    - 0
    - 0
    - 0
    colour:
    - 0.3
    - 0.55
    - 0.35
  - size:
    - 0.15
    - 0.12
    - 0.21
    mesh: null
    at:
    - 0.0
    - 0.118
    - 0.105
    turn_deg:
    - 0
    - 0
    - 0
    colour:
    - 0.85
    - 0.7
    - 0.3
  - size:
    - 0.16
    - 0.12
    - 0.22
    mesh: null
    at:
    - 0.005
    - -0.113
    - 0.11
    turn_deg:
    - 0
    - 0
    - 0
    colour:
    - 0.4
    - 0.35
    - 0.55
  hand: null
  networks: null
  inputs: both
  learned: 0.0
  order: backwards
  anatomy:
    palm: null
    fingertips: []
    actuators: []
    facing: []
