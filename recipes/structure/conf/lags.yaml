# Lags of the telephone band, as in the early work on linear prediction.
kind: autocorrelation
rate: 8000
lpc_order: 10
floor: 1.0
