# Whole words whose states are mixtures of all-pole filters.
features: {kind: autocorrelation, floor: 1}
whole_words: true
states_per_unit: 10
stages:
  - {kind: autoregressive, mixtures: 8, iterations: 10, realign_every: 2}
decoding:
  pruning: {beam: 30}
