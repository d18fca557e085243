"""Exchange formats that need no type from a higher layer: results, Kaldi's tables and archives, HTK's files."""
