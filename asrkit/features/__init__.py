"""Feature extraction (MFCC, filterbank, PLP, LPC, pitch), with CMVN, deltas and splicing."""
