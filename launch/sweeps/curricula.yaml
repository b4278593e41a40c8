# The imitation paper's Table 2, on targets that keep their file's orientation and are half as large
# again as the clip's object. Give task.clip, init and sweep.grid.task.target for other files.
extends: imitate/transfer
init: imitate/cube
task.fit: {turn_deg: [0, 0, 0], volume: 1.5}
train: {steps: 3e6, minutes: null, eval_episodes: 200}
curriculum.finish_share: 0.25  # as much as `adaptive` keeps for the target
sweep:
  grid:
    seed: [0, 1]
    curriculum.schedule: [adaptive, greedy, direct, naive, both, all, scratch]
    task.target: [../../assets/meshes/rabbit.ply, ../../assets/meshes/kettle.ply]
  metric: success
gpu:
  train.steps: 2e7
