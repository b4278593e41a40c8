method: distil
seed: 0
seeds: 1
backend: auto
init: null
pair: []
train:
  steps: 5000000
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
  learning_rate: 4.0e-05
  critic_learning_rate: 0.002
  target_kl: 0.04
  kl_penalty: 0.0
  cloning_steps: 1200000
  cloning_rate: 0.001
  cloning: 0.0
  entropy: 0.004
  max_gradient_norm: 1.0
  layers:
  - 256
  - 128
  activation: elu
  initial_noise: 0.3
  noise_rate: 3.0
  action_cost: 0.0
  final_noise: 0.12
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
  - 0.7
  - 1.4
  friction:
  - 0.7
  - 1.3
  size:
  - 0.95
  - 1.05
  gains:
  - 0.8
  - 1.25
sensors:
  noise:
    cube_position: 0.002
    cube_orientation: 0.05
  bias: {}
  delay:
    cube:
    - 0.0
    - 0.05
  action_delay:
  - 0.0
  history: 2
  critic_only:
  - joint_speeds
  - cube_velocity
  - cube_spin
  - contact_force
  - hold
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
  curriculum: false
  curriculum_goals: 200
  reward:
    progress: 1.0
    alignment: 0.1
    hold: 1.0
    goal: 15.0
    centred: 0.4
    reach: 0.2
    drop: 20.0
    airborne: 2.5
    effort: 0.01
    jerk: 0.05
    force: 0.0002
    depth: 1.3
  anatomy:
    palm: null
    fingertips: []
    actuators: []
    facing: []
