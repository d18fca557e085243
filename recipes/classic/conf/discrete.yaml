# Discrete monophones from a flat start. The features and the symbols are those of --codebook.
stages:
  - {kind: discrete, name: viterbi, floor: 0.1, iterations: 12}
  - {kind: discrete, name: baum-welch, floor: 0.1, iterations: 2, method: baum-welch}
decoding:
  weights: {language: 4}
