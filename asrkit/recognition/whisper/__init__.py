"""Recognition by a pretrained Whisper model, between our speech detection and our aligner."""
