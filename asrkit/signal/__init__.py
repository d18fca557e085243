"""Audio: reading, resampling, speech detection and augmentation."""
