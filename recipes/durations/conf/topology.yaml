# Each phone's HMM gets the shape that its durations ask for.
stages:
  - {kind: topology}
  - {kind: gaussians, iterations: 4, realign_every: 2}
