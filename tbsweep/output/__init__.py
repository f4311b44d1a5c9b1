"""The outputs for people to read: the figures, the HTML report, and tables as LaTeX and CSV."""
