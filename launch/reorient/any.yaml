# Turn a cube to any orientation, to one goal after another.
task:
  name: reorient_any
train:
  steps: 1.4e7
  envs: 256
ppo:
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  entropy: 0.004
  clip: 0.3
  target_kl: 0.06
  critic_learning_rate: 2e-3
  initial_noise: 0.7
  final_noise: 0.15
  noise_rate: 3
  averaging: 0.02
gpu:
  task.curriculum_goals: 60
  train: {envs: 2048, steps: 3e7}
  ppo: {rollout: 8, epochs: 4, minibatches: 16, target_kl: 0.15}
