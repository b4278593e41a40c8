# The paper's own method: its network, maps, rewards, curriculum and PPO, with no teacher.
# For its other tasks, add task.name=spread or task.name=flip.
task:
  name: gather
  network: paper
  weights: paper
train:
  steps: 3e7
  envs: 49
ppo:
  layers: [64, 64]
  rollout: 1000
  epochs: 10
  minibatches: 765
  discount: 0.99
  initial_noise: 0.5
  kl_penalty: 1
  target_kl: 0.01
