# The network of the paper on durations: 39 MFCC inputs, 150 sigmoid units, one state a phone.
stages:
  - kind: perceptron
    features: {kind: mfcc, floor: 1, normalize: mean, deltas: 2}
    units: 150
    decoding: {weights: {language: 4}, pruning: {max_active: 2000}}
