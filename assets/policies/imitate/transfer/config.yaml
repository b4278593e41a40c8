method: curriculum
seed: 0
seeds: 1
backend: auto
init: null
train:
  steps: null
  minutes: 30.0
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 500
ppo:
  rollout: 16
  epochs: 3
  minibatches: 8
  discount: 0.97
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.04
  entropy: 0.0
  max_gradient_norm: 1.0
  layers:
  - 128
  - 128
  activation: elu
  initial_noise: 0.4
  noise_rate: 3.0
curriculum:
  schedule: greedy
  interval: 20
  threshold: 0.55
  patience: 3
  revert: false
  noise: 0.35
  final_noise: 0.16
  episodes: 16
  source_share: 0.33
  finish_share: 0.7
  enough: 0.96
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
  name: imitate
  clip: inputs/task.clip/cube_turn.npz
  target: inputs/task.target/rabbit.ply
  morphs: 4
  shape: 1.0
  hand: null
  observation: tracking
  contacts: fast
  friction: 1.0
  mass: null
  self_collision: false
  push: 0.0
  push_seconds: 0.25
  smoothing: 0.3
  wrist_travel: 0.01
  wrist_range: 0.1
  finger_range: 0.5
  look_ahead: 6
  max_distance: 0.1
  max_angle_deg: 60.0
  training_limits: 0.55
  anatomy:
    palm: null
    fingertips: []
    actuators: []
    facing: []
  fit:
    size: null
    units: fit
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
    first_frame: 0.1
    before_failure: 0.5
    lead: 70
