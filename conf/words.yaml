# A model of each whole word, for a small vocabulary with many examples of each. Needs no lexicon.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
whole_words: true
states_per_unit: 12
skip: 0.1
stages:
  - {kind: gaussians, name: words, gaussians: 1500, iterations: 14}
  - {kind: tune}
  - {kind: gaussians, name: all, iterations: 3, method: baum-welch}
