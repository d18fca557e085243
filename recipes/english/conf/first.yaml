# The `hybrid` preset with a shorter look ahead, so that `listen` answers sooner, and fewer epochs.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
normalize_by_speaker: true
held_out: 0.03
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 14, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 700, gaussians: 3000, iterations: 8, realign_every: 4, hours: 1.5}
  - {kind: gaussians, name: lda, lda: 32, states: 700, gaussians: 2500, iterations: 8, realign_every: 5, hours: 2}
  - {kind: gaussians, name: adapted, adapt: true, states: 750, gaussians: 2500, iterations: 8, realign_every: 8, hours: 10}
  - kind: network
    epochs: 75
    learning_rate: 0.0022
    cross_entropy_share: 0.2
    dropout: 0
    masking: 0.5
    voices: 1
    augmentation:
      speeds: [0.86, 0.9, 0.95, 1, 1, 1.05, 1.1, 1.14]
      reverb_probability: 0.2
      noise_probability: 0.35
      snr_db: [8, 30]
      telephone_probability: 0.02
