# Cepstra of the band that a telephone line carries.
kind: mfcc
rate: 8000
low_hz: 125
high_hz: 3700
energy: false
floor: 1.0
