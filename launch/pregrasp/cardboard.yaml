# A sheet of cardboard on a shelf, against the wall.
method: plan
task:
  name: pregrasp
  size: [0.21, 0.3, 0.003]
  mass: 0.04
  surroundings:
    - {size: [0.27, 0.8, 0.02], at: [0, 0, -0.01]}
    - {size: [0.1, 0.8, 0.35], at: [0.157, 0, 0.175], colour: [0.85, 0.84, 0.8]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
