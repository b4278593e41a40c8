method: ppo
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 2500000
  minutes: null
  envs: 512
  checkpoint_seconds: 30.0
  eval_episodes: 100
  preset: cpu
  devices: 1
  until_success: null
ppo:
  rollout: 16
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.06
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
  initial_noise: 0.15
  noise_rate: 3.0
  action_cost: 0.3
  final_noise: 0.04
  averaging: 0.25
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
  name: imitate_many
  clip: null
  target: null
  morphs: 4
  shape: 1.0
  parts: near_fingers
  make_room: false
  hand: null
  observation: shape
  contacts: fast
  friction: 1.0
  mass: null
  self_collision: true
  push: 0.0
  push_seconds: 0.25
  smoothing: 0.3
  wrist_travel: 0.02
  wrist_range: 0.2
  finger_range: 0.5
  look_ahead: 6
  max_distance: 0.1
  max_angle_deg: 60.0
  training_limits: 0.8
  anatomy:
    palm: null
    fingertips: []
    actuators: []
    facing: []
  fit:
    size: null
    units: fit
    volume: 1.0
    up: any
    turn_deg: []
    shift: []
  reward:
    object_position: 4.0
    object_rotation: 4.0
    link_position: 0.05
    link_rotation: 0.05
    joints: 1.0
    squeeze: 2.0e-05
    object_position_scale: 0.04
    object_rotation_scale: 0.6
    link_position_scale: 0.02
    link_rotation_scale: 0.5
    joints_scale: 0.35
  start:
    first_frame: 0.3
    before_failure: 0.6
    lead: 50
    past: null
    own: 0.8
  marks: 0
  clips: ../../../clips/synthesised
  persistence: 0.75
