"""HMM topologies derived from histograms of durations, by Padé approximation."""
