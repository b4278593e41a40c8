# Repeat a clip under pushes on the fingertips, with objects of other masses and friction.
extends: cube.yaml
task:
  push: 8
randomise:
  mass: [0.45, 2.2]
  friction: [0.7, 1.3]
