# Repeat a clip: by default our own, which turns a cube. task.clip=FILE.npz takes any other.
task:
  name: imitate
  clip: ../../assets/clips/cube_turn.npz
  observation: tracking
  contacts: fast
  reward: {joints: 1.0}
  start: {first_frame: 0.1, before_failure: 0.5}
train:
  minutes: 10
ppo:
  layers: [128, 128]
  epochs: 3
  minibatches: 8
  gae_lambda: 0.9
  target_kl: 0.04
  noise_rate: 3
