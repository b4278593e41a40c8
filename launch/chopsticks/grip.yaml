# Search for the best grip in a style: task.style=11120 task.hand=standard.
method: search
task:
  name: grip
train:
  steps: 1e6
  envs: 32
  eval_episodes: 50
ppo:
  layers: [64, 64]
  rollout: 32
  epochs: 4
  minibatches: 4
  discount: 0.95
  gae_lambda: 0.9
  learning_rate: 1e-3
  target_kl: 0.05
  initial_noise: 0.25
  noise_rate: 5
