# The classic input of Gaussian models: 13 cepstra, less their mean, with deltas and delta-deltas.
kind: mfcc
energy: false
floor: 1.0
normalize: mean
deltas: 2
