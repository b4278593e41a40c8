# The planner's networks, and the grasp set that they learn from.
method: fit
task: {name: pregrasp_networks, objects: 80, nonconvex: 0.35, proposals: 16}
train: {steps: 3e5, eval_episodes: 400}
fit.batch: 64
