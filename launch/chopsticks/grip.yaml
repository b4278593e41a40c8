# Search for the best grip in a style: task.style=11120 task.hand=standard.
method: search
init: chopsticks/grip
task: {name: grip, space: wide, grip_set: 2}
search: {candidates: 30, initial: 4, exploration: 1.5, episodes: 2, failure: 0.2, scale: 0.25}
train:
  steps: 3e4
  envs: 32
  eval_episodes: 20
ppo:
  layers: [64, 64]
  rollout: 32
  gae_lambda: 0.9
  target_kl: 0.03
  noise_rate: 5
gpu:
  search: {batch: 16, candidates: 96, initial: 16, episodes: 16}
  train: {envs: 128, steps: 1.2e6}
  ppo.rollout: 16
