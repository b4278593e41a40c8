# GP-UCB against random candidates, on the five styles of the paper's Figure 8.
extends: chopsticks/grip
sweep:
  grid:
    task.style: [11120, 11112, 11200, 10120, 10012]
    search.sampler: [ucb, random]
  metric: reward
