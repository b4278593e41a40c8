# The materials paper's Table 4: its reward, with each term left out in turn.
extends: materials/spread_rl
task:
  material: viscoplastic
  hold: 6
  reward: {covered: false, movement: 0.1, cells: 0.1, height: 50, outliers: 0.001, lost: 0}
train: {steps: 2.5e5, eval_episodes: 49}
ppo: {discount: 0.95, final_noise: 0.3}
sweep:
  grid:
    task.reward.without: [nothing, movement, cells, outliers, height]
  metric: cells
gpu:
  train.steps: 1e6
