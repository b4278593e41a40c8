# Search for the best grip in a style: task.style=11120 task.hand=standard.
method: search
init: chopsticks/grip
task.name: grip
train:
  steps: 1.2e5
  envs: 32
  eval_episodes: 50
ppo:
  layers: [64, 64]
  rollout: 32
  gae_lambda: 0.9
  target_kl: 0.03
gpu:
  search: {batch: 16, candidates: 48, initial: 16}
  train: {envs: 128, steps: 1.2e6}
  ppo.rollout: 16
