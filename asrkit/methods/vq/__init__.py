"""Vector quantisation, and HMMs with discrete outputs."""
