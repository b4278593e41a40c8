# The imitation paper's Table 2: the greedy curriculum and four baselines, at one small budget.
extends: imitate/transfer
init: imitate/cube
seeds: 2
train: {steps: 245760, eval_episodes: 100}
curriculum: {interval: 10, episodes: 8, finish_share: 0}
sweep:
  grid:
    task.target: [../../assets/meshes/rabbit.ply, ../../assets/meshes/kettle.ply]
    curriculum.schedule: [direct, both, all, naive, greedy]
  metric: success
gpu:
  train.steps: 1966080  # 60 iterations, as on a CPU
