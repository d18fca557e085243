# The network's first passes, on the transcribed speech as the Gaussians align it.
held_out: 0.01
stages:
  - kind: network
    context: left
    states: 320
    width: 175
    blocks: 14
    summaries: 4
    lookahead: 14
    epochs: 8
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
