# Discrete triphones, with a codebook each for the cepstra, their slopes and their curvatures.
# Gaussians find the tied states. For single words with no lexicon, isolated/discrete.yaml is used.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 12, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 400, gaussians: 1500, iterations: 5, realign_every: 3, hours: 1.5}
  - {kind: discrete, codebooks: 3, size: 256, floor: 0.1, iterations: 3}
  - {kind: tune}
  - {kind: discrete, name: all, floor: 0.1, iterations: 2, method: baum-welch}
decoding:
  weights: {language: 8, word_penalty: 3}
