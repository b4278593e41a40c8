# Turn a cube to any orientation with the senses of a robot: joint angles and a noisy, late pose.
extends: reorient/any
method: distil
teacher: reorient/any
task:
  curriculum: false
  reward: {depth: 1.3, airborne: 2.5}  # a hand that sees the cube late strikes it harder
randomise: {mass: [0.7, 1.4], size: [0.95, 1.05], friction: [0.7, 1.3], gains: [0.8, 1.25]}
sensors:
  critic_only: [joint_speeds, cube_velocity, cube_spin, contact_force, hold]
  noise: {cube_position: 0.002, cube_orientation: 0.05}
  delay: {cube: [0, 0.05]}
  history: 2
train.steps: 5e6
ppo:
  cloning_steps: 1.2e6
  cloning_rate: 1e-3
  learning_rate: 4e-5
  target_kl: 0.04
  initial_noise: 0.3
  final_noise: 0.12
gpu:
  train.steps: 1e7
  ppo: {cloning_steps: 2e6, learning_rate: 1e-4, target_kl: 0.1}
