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
train: {steps: 2e6, envs: 256, eval_episodes: 200}
ppo:
  # The policy begins as a copy of the feedback controller. Failures are too rare for PPO to
  # learn much from, so it takes small steps and stays near that copy.
  cloning_steps: 8e5
  cloning: 1
  rollout: 64
  discount: 0.97
  initial_noise: 0.15
  target_kl: 0.005
gpu:
  train: {envs: 2048, steps: 8e6}
  ppo: {rollout: 16, cloning_steps: 2e6}
