# The materials paper's Table 5: the pretrained policy on finer particles.
extends: materials/gather
init: materials/gather
train: {steps: 1, envs: 2, eval_episodes: 4}
ppo: {cloning_steps: 0, learning_rate: 1e-12}  # so that the one iteration changes nothing
sweep:
  grid:
    task.particles: [200, 1600, 5400]
  metric: farthest
