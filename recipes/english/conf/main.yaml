# Goes on from the seed model, on alignments that it makes itself, with harder augmentation.
held_out: 0.01
stages:
  - kind: network
    epochs: 48
    batch_seconds: 128
    learning_rate: 0.0015
    weight_decay: 0.8
    dropout: 0
    masking: 0.5
    voices: 0.7
    augmentation:
      speeds: [0.88, 0.94, 1, 1, 1.06, 1.12]
      reverb_probability: 0.35
      noise_probability: 0.45
      snr_db: [2, 28]
      tonal_probability: 0.7
      babble_probability: 0.08
      talker_probability: 0.18
      talker_snr_db: [9, 25]
      interlude_probability: 0.12
      telephone_probability: 0.08
      codec_probability: 0.05
