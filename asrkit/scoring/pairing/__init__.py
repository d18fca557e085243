"""Which hypothesis belongs to which reference: by id, by line, by time or by recording."""
