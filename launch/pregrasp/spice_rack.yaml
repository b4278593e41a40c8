# A jar between others in a rack.
method: plan
task:
  name: pregrasp
  shape: cylinder
  size: [0.045, 0.045, 0.11]
  mass: 0.13
  surroundings:
    - {size: [0.14, 0.4, 0.02], at: [0, 0, -0.01]}
    - {size: [0.02, 0.4, 0.25], at: [0.034, 0, 0.125]}
    - {size: [0.045, 0.12, 0.115], at: [0, 0.084, 0.0575], colour: [0.7, 0.35, 0.2]}
    - {size: [0.045, 0.12, 0.115], at: [0, -0.084, 0.0575], colour: [0.4, 0.55, 0.25]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
