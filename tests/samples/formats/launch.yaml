extends: chopsticks/relocate
seed: 3
train: &budget {steps: 1e4, envs: auto}
ppo.layers: [8, 8]
task:
  objects:
    - {shape: box, size: [0.02, 0.01, 0.01], at: [0.3, 0], goal: [0.3, 0.1]}
  planner: true
