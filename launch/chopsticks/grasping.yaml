# The planner's two networks: how sticks may take a shape, and whether the arm gets there.
method: fit
task.name: grasping
train: {steps: 2e6, eval_episodes: 2000}
fit: {batch: 256, learning_rate: 5e-3}
