# The pretrained duet with the fingers, whatever the song. Training synchronises it for task.song.
extends: duet.yaml
task:
  style: fingers
