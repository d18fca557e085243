"""HMMs that learn from sequences alone: any state may follow any other, and there are no transcripts."""
