# The planner's grasp generator and score network, and the grasp set that they learn from.
method: fit
task.name: pregrasp_networks
train: {steps: 3e5, eval_episodes: 400}
fit.batch: 64
