# Gaussian stages just good enough to align, then the network.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
normalize_by_speaker: true
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 14, hours: 0.6}
  - {kind: gaussians, name: triphones, states: 700, gaussians: 3000, iterations: 8, realign_every: 4, hours: 2}
  - {kind: gaussians, name: lda, lda: 40, states: 750, gaussians: 2500, iterations: 10, realign_every: 5, hours: 7}
  - kind: network
    context: left
    states: 270
    epochs: 6.3
    batch_seconds: 64
    learning_rate: 0.0011
    cross_entropy_share: 0.075
    dropout: 0
    masking: 0.4
    augmentation:
      speeds: [0.88, 0.94, 1, 1, 1.06, 1.12]
      reverb_probability: 0.3
      noise_probability: 0.5
      snr_db: [5, 30]
      telephone_probability: 0.12
      codec_probability: 0.02
  - {kind: tune}
