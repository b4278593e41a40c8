# The materials paper's Figure 11, with its network, on one pile and from rewards alone: maps and
# actions in the tool's frame or in the world's.
extends: materials/gather_rl
task: {network: paper, material: viscoplastic, piles: 1, hold: 6, seconds: 10}
train: {steps: 4e5, eval_episodes: 49}
ppo: {layers: [64, 64], discount: 0.97, final_noise: 0.3}
sweep:
  grid:
    task.frame: [tool, world]
  metric: gathered
gpu:
  train.steps: 1.6e6
