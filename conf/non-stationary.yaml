# Each phone in its context is one state, with a gamma duration and filters that move as it goes on. For study.
# For single words with no lexicon, isolated/non-stationary.yaml is used.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
states_per_unit: 1
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 12, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 200, gaussians: 1500, iterations: 5, realign_every: 3, hours: 1.5}
  - {kind: autoregressive, order: 16, mixtures: 4, iterations: 6, realign_every: 6}
  - {kind: non-stationary, degree: 2, ages: 12, iterations: 3}
  - {kind: tune}
  - {kind: non-stationary, name: all, iterations: 2}
decoding:
  weights: {language: 12, word_penalty: 12}
