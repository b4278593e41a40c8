method: ppo
seed: 0
backend: auto
init: null
train:
  steps: 2000000
  minutes: null
  envs: 256
  checkpoint_seconds: 30.0
  eval_episodes: 100
ppo:
  rollout: 16
  epochs: 3
  minibatches: 8
  discount: 0.975
  gae_lambda: 0.9
  clip: 0.2
  learning_rate: 0.0003
  critic_learning_rate: 0.001
  target_kl: 0.04
  entropy: 0.004
  max_gradient_norm: 1.0
  layers:
  - 128
  - 128
  activation: elu
  initial_noise: 0.7
  noise_rate: 3.0
sim:
  max_contacts: null
task:
  name: reorient
  goals: normal
  side: right
  edge: null
  mass: 0.09
  seconds: 5.0
  tolerance: 0.2
  hold: 0.5
  spin: 0.0
  drop_distance: 0.03
  smoothing: 0.25
  finger_range: 0.5
  reach_weight: 0.4
  effort_weight: 0.03
  force_weight: 0.003
  tumble_weight: 0.012
