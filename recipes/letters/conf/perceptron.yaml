# A second opinion that shares little with the Gaussians: other features, a wide context, one state a phone.
stages:
  - kind: perceptron
    features: {kind: plp, floor: 1, normalize: mean, deltas: 1, splice: 5}
    units: 256
