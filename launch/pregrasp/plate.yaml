# A dinner plate on a table. Its rim is too low for a finger.
method: plan
task:
  name: pregrasp
  shape: dish
  size: [0.23, 0.23, 0.012]
  mass: 0.35
  friction: 0.3
  surroundings:
    - {size: [0.6, 0.7, 0.025], at: [0.16, 0, -0.0125]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
