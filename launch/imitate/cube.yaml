# Repeat a clip: by default our own, which turns a cube. task.clip=FILE.npz takes any other.
task:
  name: imitate
  clip: ../../assets/clips/cube_turn.npz
  observation: tracking
  contacts: fast
  parts: near_fingers
  self_collision: true
  reward: {object_rotation: 8, object_rotation_scale: 0.7, joints: 1.0, squeeze: 1e-4}
  training_limits: 0.55
  start: {first_frame: 0.1, before_failure: 0.5, lead: 70}
train:
  minutes: 10
ppo:
  layers: [128, 128]
  epochs: 3
  minibatches: 8
  discount: 0.97
  gae_lambda: 0.9
  target_kl: 0.04
  initial_noise: 0.4
  noise_rate: 3
long:
  task:
    marks: 240
    training_limits: 0.7
    start: {first_frame: 0.04, before_failure: 0.92, lead: 80, past: 40, own: 0.8}
  train.minutes: 40
  ppo: {clip: 0.3, target_kl: 0.1, action_cost: 0.01, final_noise: 0.05, averaging: 0.1}
  ppo.discount: 0.98
gpu:
  train: {envs: 4096, steps: 8e6}
  ppo: {rollout: 8, epochs: 4, minibatches: 16, target_kl: 0.12}
  long.train.steps: 6e7
  ppo.learning_rate: 1e-3
  ppo.critic_learning_rate: 2e-3
