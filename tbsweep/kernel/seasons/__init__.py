"""R0, verdicts and cycles of equations that repeat."""
