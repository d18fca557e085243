# Twelve poles in the telephone band, in the frames of the classic LPC front ends.
kind: lpc
rate: 8000
frame_length: 0.03
window: hamming
preemphasis: 0.95
floor: 1
lpc_order: 12
