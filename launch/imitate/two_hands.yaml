# Two hands turn a bar together and pass it on. task.clip=FILE.npz takes any other clip.
extends: cube.yaml
task:
  clip: ../../assets/clips/bar_pass.npz
