"""Audio: reading, resampling, voice activity detection (VAD) and augmentation."""
