# The pregrasp paper's section 5.4: networks that see only the shape, or only the distances.
# To plan with one: plan pregrasp/plate task.networks=TRIAL task.inputs=sdf task.learned=1
extends: pregrasp/networks
sweep:
  grid:
    task.inputs: [both, shape, sdf]
  metric: score_error
