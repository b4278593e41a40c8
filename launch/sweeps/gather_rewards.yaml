# The materials paper's Table 3, on one pile: its reward, with each term left out in turn.
# The weight of movement is its 5 over the pile's 50 particles. Their sum would pay for any shoving.
extends: materials/gather_rl
task:
  material: viscoplastic
  piles: 1
  hold: 6
  seconds: 10
  reward: {near: 0.03, approach: 0.01, farthest: 1, movement: 0.1, bonus: 1, progress: 0, inside: 0}
train: {steps: 3e5, eval_episodes: 49}
ppo: {discount: 0.95, final_noise: 0.3}
sweep:
  grid:
    task.reward.without: [nothing, approach, movement, bonus, farthest]
  metric: farthest
  goal: min
gpu:
  train.steps: 1.2e6
