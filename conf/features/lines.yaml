# Spectral lines of 60 ms intervals, as the models of vowel place use them.
kind: lines
frame_length: 0.06
floor: 1
