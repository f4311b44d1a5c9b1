"""R0, its indices and its thresholds."""
