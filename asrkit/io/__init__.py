"""Text, arrays, YAML and atomic writes. Nothing here knows of speech."""
