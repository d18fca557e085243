"""Error rates, reports and significance."""
