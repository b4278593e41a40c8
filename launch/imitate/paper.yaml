# The imitation paper's own settings: its observation, contacts, networks and budget.
task:
  name: imitate
  clip: ../../assets/clips/cube_turn.npz
train:
  steps: 32_000_000
ppo:
  layers: [256, 256]
  activation: tanh
