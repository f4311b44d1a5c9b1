"""The sections of a manuscript. Each is a function of a `Draft` that yields its paragraphs as LaTeX."""
