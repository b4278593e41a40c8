# Your own object, task.object=FILE, on its flattest side between a table and a wall.
method: plan
task:
  name: pregrasp
gpu:
  plan: {samples: 2048, temperature: 0.02}
