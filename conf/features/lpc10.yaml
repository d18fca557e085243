# The analysis of the classic low-rate vocoders: ten poles in the telephone band, 44 frames a second.
kind: autocorrelation
rate: 8000
frame_length: 0.03
frame_shift: 0.0225
window: hamming
preemphasis: 0.9375
floor: 1.0
lpc_order: 10
