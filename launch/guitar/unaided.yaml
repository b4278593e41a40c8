# The paper's own method: the fretting hand learns one song with no plan.
extends: left.yaml
task:
  song: ../../assets/songs/ode_to_joy.txt
  prior: none
  accuracy: 0.5
  pressure: 0.1
  imitation: 0.3
train:
  steps: 3e6
ppo:
  discount: 0.9
  gae_lambda: 0.85
  initial_noise: 0.2
gpu:
  train.steps: 8e6
