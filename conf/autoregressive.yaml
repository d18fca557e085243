# Triphones whose states are mixtures of all-pole filters. For study: it is far less accurate than `gmm`.
# Gaussians find the tied states. For single words with no lexicon, isolated/autoregressive.yaml is used.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 12, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 400, gaussians: 1500, iterations: 5, realign_every: 3, hours: 1.5}
  - {kind: autoregressive, order: 16, mixtures: 8, iterations: 10, realign_every: 8}
  - {kind: tune}
  - {kind: autoregressive, name: all, iterations: 2}
decoding:
  weights: {language: 12, word_penalty: 12}
