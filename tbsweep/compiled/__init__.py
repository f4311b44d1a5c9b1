"""Machine code from expression graphs and from algorithms traced in Python, for eight rows at a time."""
