# A book between others on a shelf.
method: plan
task:
  name: pregrasp
  size: [0.15, 0.03, 0.22]
  mass: 0.45
  friction: 0.5
  surroundings:
    - {size: [0.26, 0.6, 0.02], at: [0, 0, -0.01]}
    - {size: [0.02, 0.6, 0.4], at: [0.12, 0, 0.2]}
    - {size: [0.16, 0.04, 0.23], at: [0.005, 0.037, 0.115], colour: [0.7, 0.25, 0.2]}
    - {size: [0.15, 0.035, 0.22], at: [0, -0.0345, 0.11], colour: [0.3, 0.55, 0.35]}
    - {size: [0.15, 0.12, 0.21], at: [0, 0.118, 0.105], colour: [0.85, 0.7, 0.3]}
    - {size: [0.16, 0.12, 0.22], at: [0.005, -0.113, 0.11], colour: [0.4, 0.35, 0.55]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
