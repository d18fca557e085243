# A neural network over tied biphone states, trained on the alignments of a shortened `gmm`.
# Sizes are for one hour of speech, and change with the data.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
normalize_by_speaker: true
held_out: 0.03
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 14, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 700, gaussians: 3000, iterations: 8, realign_every: 4, hours: 1.5}
  - {kind: gaussians, name: lda, lda: 32, states: 700, gaussians: 2500, iterations: 8, realign_every: 5, hours: 2}
  - {kind: gaussians, name: adapted, adapt: true, states: 750, gaussians: 2500, iterations: 8, realign_every: 8, hours: 10}
  - kind: network
    context: left
    width: 160
    blocks: 10
    lookahead: 16
    epochs: 116
    max_epochs: 70
    learning_rate: 0.0022
    dropout: 0
    masking: 0.5
    voices: 1
    augmentation:
      speeds: [0.86, 0.9, 0.95, 1, 1, 1.05, 1.1, 1.14]
      reverb_probability: 0.2
      noise_probability: 0.35
      snr_db: [8, 30]
      telephone_probability: 0.02
  - {kind: tune}
