method: curriculum
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: null
  minutes: 30.0
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 500
  preset: cpu
  devices: 1
  until_success: null
ppo:
  rollout: 16
  epochs: 6
  minibatches: 8
  discount: 0.97
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.08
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
  initial_noise: 0.4
  noise_rate: 3.0
curriculum:
  schedule: adaptive
  interval: 20
  threshold: 0.55
  patience: 3
  revert: false
  noise: 0.6
  final_noise: 0.16
  episodes: 8
  source_share: 0.33
  finish_share: 0.7
  enough: 0.98
search:
  sampler: ucb
  candidates: 10
  batch: 2
  initial: 2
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
  name: imitate
  clip: inputs/task.clip/cube_turn.npz
  target: inputs/task.target/rabbit.ply
  morphs: 4
  shape: 1.0
  parts: near_fingers
  hand: null
  observation: tracking
  contacts: fast
  friction: 1.0
  mass: null
  self_collision: true
  push: 0.0
  push_seconds: 0.25
  smoothing: 0.3
  wrist_travel: 0.01
  wrist_range: 0.1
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
    object_rotation: 8.0
    link_position: 0.05
    link_rotation: 0.05
    joints: 1.0
    squeeze: 0.0001
    object_position_scale: 0.025
    object_rotation_scale: 0.7
    link_position_scale: 0.02
    link_rotation_scale: 0.5
    joints_scale: 0.35
  start:
    first_frame: 0.2
    before_failure: 0.7
    lead: 50
    past: 30
    own: 0.8
