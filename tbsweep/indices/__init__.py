"""From the samples of a sweep to its summary and its global sensitivity indices."""
