# The materials paper's Figure 11, with its network and from rewards alone: maps and actions in the
# tool's frame or in the world's.
extends: materials/spread_rl
task: {network: paper, material: viscoplastic, hold: 6}
train: {steps: 3e5, eval_episodes: 49}
ppo: {layers: [64, 64], discount: 0.97, final_noise: 0.3}
sweep:
  grid:
    task.frame: [tool, world]
  metric: cells
gpu:
  train.steps: 1.2e6
