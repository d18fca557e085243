# Whole words whose states have gamma durations, and all-pole filters that move as the state goes on.
features: {kind: autocorrelation, floor: 1}
whole_words: true
states_per_unit: 10
stages:
  - {kind: autoregressive, mixtures: 8, iterations: 10, realign_every: 2}
  - {kind: non-stationary, degree: 1, ages: 8, iterations: 3, max_frames: 20}
decoding:
  pruning: {beam: 30}
