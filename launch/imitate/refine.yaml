# Go on from a policy (init=RUN) with fingers that collide with each other.
extends: cube.yaml
init: imitate/cube
task:
  self_collision: true
train:
  minutes: 3
gpu:
  train.steps: 2e6
