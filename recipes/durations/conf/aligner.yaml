# Triphones label the phones of everything else. The monophones are where the topology comparison starts.
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
normalize_by_speaker: true
stages:
  - {kind: gaussians, name: mono, gaussians: 1000, iterations: 14, hours: 0.5}
  - {kind: gaussians, name: triphones, states: 600, gaussians: 3000, iterations: 8, realign_every: 4}
