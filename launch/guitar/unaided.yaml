# The paper's own method: the fretting hand learns one song with no plan.
extends: left.yaml
task:
  song: ../../assets/songs/ode_to_joy.txt
  prior: none
  techniques: false
  style: pick
  rubato: false
  practice_chords: 0
  practice_lag: 0
  accuracy: 0.5
  pressure: 0.1
  imitation: 0.3
train:
  steps: 3e6
ppo:
  discount: 0.9
  gae_lambda: 0.85
  target_kl: 0.02
  initial_noise: 0.2
  noise_rate: 10
gpu:
  train.steps: 8e6
