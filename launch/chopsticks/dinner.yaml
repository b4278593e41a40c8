# Your own objects, goals and obstacles: play a file like this one, or train on it.
extends: chopsticks/relocate
init: chopsticks/relocate
task:
  objects:
    - {shape: sphere, size: 0.018, at: [0.33, -0.09], goal: [0.36, 0.15]}
    - {shape: box, size: [0.02, 0.015, 0.012], at: [0.39, -0.07], goal: [0.30, 0.13], yaw_deg: 20}
  obstacles:
    - {size: [0.16, 0.02, 0.05], at: [0.35, 0.03]}
train.steps: 1e5
gpu:
  train.steps: 1.2e6
