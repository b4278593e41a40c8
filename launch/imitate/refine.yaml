# Go on from a policy (init=RUN) that was trained without self-collision, now with it.
extends: cube.yaml
init: imitate/cube
train:
  minutes: 3
gpu:
  train.steps: 2e6
