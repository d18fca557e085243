# Three states in a row, trained on for as long as topology.yaml trains.
stages:
  - {kind: gaussians, iterations: 4, realign_every: 2}
