# Relocation as a robot would meet it: unknown masses and friction, and a camera that errs and lags.
extends: chopsticks/relocate
task:
  mass: [0.001, 0.03]
  friction: [0.4, 1.0]
  torsional_friction: 0.0015
  camera: {bias: 0.002, noise: 0.001, delay: 0.03}
  pinch: 1.0
  all_grips: false
  practice_holding: 0
  practice_noise: 0
