"""HMMs whose states are all-pole filters."""
