# Carry a clip over to another object, by way of morphs if need be: task.target=MESH.
extends: cube.yaml
method: curriculum
task:
  target: ../../assets/meshes/rabbit.ply
  make_room: true
  reward: {joints: 4, joints_scale: 0.4, link_position: 4, link_position_scale: 0.025}
  training_limits: 0.8
  start: {first_frame: 0.2, before_failure: 0.7, lead: 50, past: 30, own: 0.8}
train:
  minutes: 30
ppo:
  epochs: 6
  clip: 0.3
  target_kl: 0.16
curriculum:
  schedule: adaptive
  episodes: 8
  revert: false
  noise: 0.6
  final_noise: 0.16
  finish_share: 0.7
  enough: 0.97
gpu:
  train.steps: 2e7
  ppo: {epochs: 4}
  curriculum: {interval: 8, episodes: 64}
