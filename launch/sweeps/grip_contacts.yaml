# The chopsticks paper's section 7.6.3: softer and harder contacts and friction.
extends: chopsticks/hold
task.all_grips: false
train.steps: 2e5
sweep:
  grid:
    task.contact.impedance: [0.85, 0.95, 0.99]
    task.contact.impratio: [1, 10, 100]
  metric: reward
gpu:
  train.steps: 8e5
