# reorient/any for the LEAP hand on a fixed wrist. Give the hand's file as task.hand.
extends: reorient/any
task:
  wrist_range: 0
  edge: 0.07
  mass: 0.108
  smoothing: 0.22  # its servos are twice as quick as ours
  finger_range: 1
  reward: {force: 1e-4, depth: 1.3, airborne: 3}  # its strong, flat links strike the cube harder
train.steps: 1e7
gpu.train.steps: 3e7
