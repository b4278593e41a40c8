# Turn a cube about the palm's normal to a random goal, and hold it there.
task:
  name: reorient
train:
  minutes: 12
ppo:
  discount: 0.97
  initial_noise: 0.6
  noise_rate: 3
