# A ruler that lies flat near the edge of a table.
method: plan
task:
  name: pregrasp
  size: [0.3, 0.035, 0.002]
  mass: 0.025
  friction: 0.3
  surroundings:
    - {size: [0.6, 0.7, 0.025], at: [0.13, 0, -0.0125]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
