# Synchronise both hands for one song: task.song=FILE.
extends: pair.yaml
init: guitar/duet
pair: []
train:
  minutes: 5
