# The paper's own method: synchronise the two hands that have no plan, for task.song.
extends: unaided_left.yaml
method: synchronise
pair: [guitar/unaided_left, guitar/unaided_right]
task:
  song: ../../assets/songs/ode_to_joy.txt
  hands: both
train:
  steps: 1e6
  envs: 128
ppo:
  minibatches: 4
  target_kl: 0.05
gpu:
  train: {envs: 2048, steps: 4e6}
