# Relocation as a robot would meet it: unknown masses and friction, and a camera that errs and lags.
extends: chopsticks/relocate
task:
  mass: [0.001, 0.03]
  friction: [0.4, 1.0]
  torsional_friction: 0.0015
  camera: {bias: 0.002, noise: 0.001, delay: 0.03}
  pinch: 1.0
  all_grips: false
  practice_holding: 0
  practice_noise: 0
train: {steps: 4e6, envs: 256}
ppo:
  # The policy begins as a copy of the feedback controller.
  cloning_steps: 2e5
  discount: 0.97
  initial_noise: 0.2
  target_kl: 0.03
gpu:
  train: {envs: 2048, steps: 8e6}
  ppo.cloning_steps: 8e5
