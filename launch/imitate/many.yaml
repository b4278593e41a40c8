# One policy for a folder of clips: task.clips=FOLDER. By default they are a few of our own.
task:
  name: imitate_many
  clips: ../../assets/clips/synthesised
  contacts: fast
  parts: near_fingers
  self_collision: true
  wrist_travel: 0.02
  wrist_range: 0.2
  reward:
    object_position_scale: 0.04
    object_rotation_scale: 0.6
    joints: 1.0
    squeeze: 2e-5
  training_limits: 0.8
  start: {first_frame: 0.3, before_failure: 0.6, lead: 50, own: 0.8}
train:
  minutes: 90
  envs: 512
ppo:
  layers: [256, 128]
  epochs: 3
  minibatches: 8
  discount: 0.98
  gae_lambda: 0.9
  target_kl: 0.06
  action_cost: 0.05
  initial_noise: 0.25
  final_noise: 0.04
  averaging: 0.1
  noise_rate: 3
gpu:
  train: {envs: 4096, steps: 1e8}
  ppo: {rollout: 8, epochs: 4, minibatches: 16, target_kl: 0.08}
