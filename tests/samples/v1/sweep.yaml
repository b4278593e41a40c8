task.name: slider
method: curriculum
backend: native
train: {steps: 64, envs: 8, eval_episodes: 16}
ppo: {rollout: 4, layers: [8], epochs: 1, minibatches: 2}
sweep.grid.seed: [3]
