"""Pictures of speech and its models, drawn with matplotlib."""
