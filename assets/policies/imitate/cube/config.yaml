method: ppo
seed: 0
backend: auto
init: null
train:
  steps: 2500000
  minutes: null
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 100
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
sim:
  max_contacts: null
task:
  name: imitate
  clip: inputs/task.clip.npz
  observation: tracking
  contacts: fast
  friction: 1.0
  mass: null
  self_collision: false
  smoothing: 0.3
  wrist_travel: 0.01
  wrist_range: 0.1
  finger_range: 0.5
  look_ahead: 6
  max_distance: 0.1
  max_angle_deg: 60.0
  training_limits: 0.55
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
