# A marker between others in a pencil box.
method: plan
task:
  name: pregrasp
  shape: cylinder
  size: [0.017, 0.017, 0.135]
  turn_deg: [0, 90, 0]
  mass: 0.018
  surroundings:
    - {size: [0.7, 0.7, 0.025], at: [0, 0, -0.0125]}
    - {size: [0.135, 0.035, 0.017], at: [0, 0.027, 0.0085], colour: [0.7, 0.25, 0.2]}
    - {size: [0.135, 0.035, 0.017], at: [0, -0.027, 0.0085], colour: [0.3, 0.55, 0.35]}
    - {size: [0.01, 0.11, 0.022], at: [0.0735, 0, 0.011], colour: [0.85, 0.84, 0.8]}
    - {size: [0.01, 0.11, 0.022], at: [-0.1, 0, 0.011], colour: [0.85, 0.84, 0.8]}
    - {size: [0.18, 0.01, 0.022], at: [-0.013, 0.05, 0.011], colour: [0.85, 0.84, 0.8]}
    - {size: [0.18, 0.01, 0.022], at: [-0.013, -0.05, 0.011], colour: [0.85, 0.84, 0.8]}
gpu:
  plan: {samples: 2048, temperature: 0.02}
