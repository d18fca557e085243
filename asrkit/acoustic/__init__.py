"""What scores a frame, and how phones map to HMM states."""
