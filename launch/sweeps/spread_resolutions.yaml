# The materials paper's Table 5: the pretrained policy on finer particles.
extends: materials/spread
init: materials/spread
train: {steps: 1, envs: 2, eval_episodes: 4}
ppo: {cloning_steps: 0, learning_rate: 1e-12}  # so that the one iteration changes nothing
sweep:
  grid:
    task.particles: [180, 1440, 4860]
  metric: cells
