# Goes on from the shipped weights, on alignments that they make themselves: about six passes over the 36 hours.
held_out: 0.01
stages:
  - kind: network
    epochs: 18
    batch_seconds: 64
    learning_rate: 0.001
    cross_entropy_share: 0
    dropout: 0
    masking: 0.3
    augmentation:
      speeds: [0.88, 0.94, 1, 1, 1.06, 1.12]
      reverb_probability: 0.3
      noise_probability: 0.5
      snr_db: [4, 28]
      telephone_probability: 0.15
      codec_probability: 0.02
