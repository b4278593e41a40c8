# The materials paper's Figure 11, with its network: maps and actions in the tool's frame or the
# world's. Both copy the same teacher, as PPO alone would need days.
extends: materials/gather
task: {network: paper, material: viscoplastic}
train: {steps: 1e5, eval_episodes: 25}
ppo: {layers: [64, 64], cloning_steps: 9e4}
sweep:
  grid:
    task.frame: [tool, world]
  metric: gathered
gpu:
  train.steps: 8e5
  ppo.cloning_steps: 7.2e5
