# The paper's own method: synchronise the two hands that have no plan, for task.song.
# With no plan the fretting hand comes a little late, so the picking hand may wait for it.
extends: unaided_left.yaml
method: synchronise
pair: [guitar/unaided_left, guitar/unaided_right]
task:
  song: ../../assets/songs/ode_to_joy.txt
  hands: both
  rubato: true
  accuracy: 12
train:
  steps: 8e5
  envs: 64
ppo:
  epochs: 3
  minibatches: 4
  target_kl: 0.1
gpu:
  train: {envs: 2048, steps: 4e6}
