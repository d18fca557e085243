# Gaussian monophones with gamma durations, for the segmental search.
# For single words with no lexicon, isolated/semi-markov.yaml is used.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
stages:
  - {kind: gaussians, name: flat, gaussians: 500, iterations: 12, hours: 1}
  - {kind: gaussians, name: lda, lda: 32, splice: 4, gaussians: 5000, iterations: 12, realign_every: 4}
  - {kind: semi-markov, iterations: 3}
  - {kind: tune}
  - {kind: semi-markov, name: all, iterations: 2}
