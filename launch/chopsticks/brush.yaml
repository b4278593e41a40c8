# Trace a flower with a brush, or the outlines of task.drawing=FILE.svg.
task: {name: trace, grip_set: 2}
train: {steps: 1.5e5, envs: 64, eval_episodes: 20}
ppo:
  layers: [64, 64]
  rollout: 32
  gae_lambda: 0.9
  learning_rate: 1e-3
  target_kl: 0.05
  noise_rate: 5
gpu:
  train: {envs: 2048, steps: 1e6}
  ppo: {rollout: 8, minibatches: 16, target_kl: 0.08}
