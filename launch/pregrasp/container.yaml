# A food container on a table, too wide for a hand.
method: plan
task:
  name: pregrasp
  size: [0.17, 0.22, 0.05]
  mass: 0.15
  friction: 0.35
  surroundings:
    - {size: [0.6, 0.7, 0.025], at: [0.18, 0, -0.0125]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
