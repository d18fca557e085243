# The networks of the paper on the time index: 9 frames of 13 PLP cepstra and their deltas.
# It has 1,000 hidden units, for three times the speech or more.
stages:
  - kind: perceptron
    features: {kind: plp, floor: 1, normalize: mean, deltas: 1, splice: 4}
    units: 200
    time_index: 12
    epochs: 4
    learning_rate: 0.008
    decoding: {weights: {language: 4}, pruning: {max_active: 2000}}
