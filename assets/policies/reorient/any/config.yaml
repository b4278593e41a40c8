method: ppo
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 14000000
  minutes: null
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 100
  preset: cpu
  devices: 1
  until_success: null
  video_minutes: null
ppo:
  rollout: 16
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  clip: 0.3
  learning_rate: 0.0003
  critic_learning_rate: 0.002
  target_kl: 0.06
  kl_penalty: 0.0
  cloning_steps: 0
  cloning_rate: 0.003
  cloning: 0.0
  entropy: 0.004
  max_gradient_norm: 1.0
  layers:
  - 256
  - 128
  activation: elu
  initial_noise: 0.7
  noise_rate: 3.0
  action_cost: 0.0
  final_noise: 0.15
  averaging: 0.02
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
sensors:
  noise: {}
  bias: {}
  delay: {}
  action_delay:
  - 0.0
  history: 0
  critic_only: []
pushes:
  speed: 0.0
  seconds: 2.0
teacher: null
task:
  name: reorient_any
  hand: null
  side: right
  edge: null
  mass: 0.09
  hz: 30.0
  most_goals: 50
  seconds: 10.0
  tolerance: 0.2
  hold: 0.25
  drop_distance: 0.06
  smoothing: 0.35
  finger_range: 0.8
  wrist_range: 0.2
  curriculum: true
  curriculum_goals: 200
  reward:
    progress: 1.0
    alignment: 0.1
    hold: 1.0
    goal: 15.0
    centred: 0.4
    reach: 0.2
    drop: 20.0
    airborne: 1.5
    effort: 0.01
    jerk: 0.05
    force: 0.0002
    depth: 0.15
  anatomy:
    palm: null
    fingertips: []
    actuators: []
    facing: []
