# Carry a clip over to another object by the greedy shape curriculum: task.target=MESH.
extends: cube.yaml
method: curriculum
task:
  target: ../../assets/meshes/rabbit.ply
train:
  minutes: 30
curriculum:
  revert: false
  noise: 0.35
  final_noise: 0.16
  finish_share: 0.7
  enough: 0.96
gpu:
  train.steps: 2e7
  curriculum: {interval: 8, episodes: 64}
