# A grip search for each of the 17 styles, one to a GPU, core or Ray worker.
extends: chopsticks/grip
sweep:
  grid:
    task.style: [11120, 11112, 11200, 10120, 10012, 10102, 10112, 10122, 11002, 11012, 11020,
                 11022, 11102, 11122, 11202, 11220, 11222]
  metric: reward
