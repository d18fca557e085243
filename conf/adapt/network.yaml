# What `train --init` does with a network: a few gentle passes, varied enough that it keeps what it knew.
held_out: 0
stages:
  - {kind: network, name: adapted, epochs: 4, batch_seconds: 24, learning_rate: 0.0003, weight_decay: 0}
