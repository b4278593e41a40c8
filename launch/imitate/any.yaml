# The recipe of the pretrained imitate/any. Give it task.clips=FOLDER, with the clips of
# `python -m mjxhands.tasks.imitate.synthesis FOLDER --count 300`.
extends: many.yaml
task.persistence: 0.75
train.steps: 2.5e6
# Small actions, as a grasp that it has never seen is easier to spoil than to improve.
ppo: {action_cost: 0.3, initial_noise: 0.15, averaging: 0.25}
