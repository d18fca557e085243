# Gaussian stages just good enough to align, then the network's first passes, on the transcribed speech.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
normalize_by_speaker: true
held_out: 0.01
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 14, hours: 0.6}
  - {kind: gaussians, name: triphones, states: 700, gaussians: 3000, iterations: 8, realign_every: 4, hours: 2}
  - {kind: gaussians, name: lda, lda: 40, states: 750, gaussians: 2500, iterations: 10, realign_every: 5, hours: 7}
  - {kind: gaussians, name: adapted, adapt: true, iterations: 5, realign_every: 5, hours: 10}
  - kind: network
    context: left
    states: 300
    width: 197
    blocks: 12
    lookahead: 14
    epochs: 10
    batch_seconds: 96
    learning_rate: 0.0015
    weight_decay: 0.8
    dropout: 0
    masking: 0.4
    voices: 0.6
    augmentation:
      speeds: [0.88, 0.94, 1, 1, 1.06, 1.12]
      reverb_probability: 0.2
      noise_probability: 0.3
      snr_db: [8, 30]
      tonal_probability: 0.6
      telephone_probability: 0.08
      codec_probability: 0
