# Monophones, with LDA and MLLT. For a few minutes of speech, and for recordings with no speaker labels.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
stages:
  - {kind: gaussians, name: flat, gaussians: 500, iterations: 12, hours: 1}
  - {kind: gaussians, name: lda, lda: 32, splice: 4, gaussians: 5000, iterations: 14, realign_every: 3}
  - {kind: tune}
  - {kind: gaussians, name: all, iterations: 2, method: baum-welch}
