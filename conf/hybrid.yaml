# A neural network over tied triphone states, trained on the alignments of the gmm preset's stages.
# Sizes are for one hour of speech, and grow with the data.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
normalize_by_speaker: true
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 14, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 700, gaussians: 4000, iterations: 8, realign_every: 4, hours: 1.5}
  - {kind: gaussians, name: lda, lda: 40, states: 800, gaussians: 4000, iterations: 12, realign_every: 6, hours: 3}
  - {kind: gaussians, name: adapted, adapt: true, states: 900, gaussians: 6000, iterations: 16, realign_every: 6}
  - kind: network
    augmentation: {reverb_probability: 0.2, noise_probability: 0.35, snr_db: [8, 30], telephone_probability: 0.02}
  - {kind: tune}
