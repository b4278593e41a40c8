# The imitation paper's Table 2: the greedy curriculum and four baselines, at one small budget.
extends: imitate/transfer
init: imitate/cube
seeds: 2
train: {steps: 122880, eval_episodes: 50}
curriculum: {interval: 6, episodes: 8, finish_share: 0}
sweep:
  grid:
    task.target: [../../assets/meshes/rabbit.ply, ../../assets/meshes/kettle.ply]
    curriculum.schedule: [direct, both, all, naive, greedy]
  metric: success
