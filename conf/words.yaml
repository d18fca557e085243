# A model of each whole word, for a small vocabulary with many examples of each. Needs no lexicon.
# A word's mean cepstrum is its own as much as the microphone's, so only the loudness is taken out.
features: {kind: mfcc, energy: false, floor: 1, normalize: level, deltas: 2}
whole_words: true
states_per_unit: 12
skip: 0.1
stages:
  - {kind: gaussians, name: words, gaussians: 1000, iterations: 14}
  - {kind: tune}
  - {kind: gaussians, name: all, iterations: 3, method: baum-welch}
