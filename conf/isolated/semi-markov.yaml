# Whole words whose states have Gaussian mixtures and gamma durations.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
whole_words: true
states_per_unit: 10
stages:
  - {kind: gaussians, name: words, gaussians: 1500, iterations: 14, realign_every: 2}
  - {kind: semi-markov, iterations: 3, max_frames: 20}
decoding:
  pruning: {beam: 30}
