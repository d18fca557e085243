# Frames that hold two periods of the lowest voices.
kind: pitch
frame_length: 0.04
floor: 1.0
