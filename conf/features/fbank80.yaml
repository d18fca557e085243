# The usual input of neural networks.
kind: fbank
mel_bins: 80
high_hz: -400  # resamplers and codecs disagree about the top of the band
floor: 1.0
