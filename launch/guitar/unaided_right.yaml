# The paper's own method: the picking hand learns generated music with no plan.
extends: unaided_left.yaml
task:
  hands: right
  imitation: 0.1
  practice_minutes: 12
ppo:
  initial_noise: 0.2
  target_kl: 0.05
