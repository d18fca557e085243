# Discrete whole words, with a codebook each for the cepstra, their slopes and their curvatures.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
whole_words: true
states_per_unit: 12
skip: 0.1
stages:
  - {kind: discrete, codebooks: 3, size: 256, floor: 0.15, iterations: 6}
decoding:
  weights: {language: 5, word_penalty: 2}
  pruning: {beam: 40}
