"""Statistics that need no particular design, computed from the samples of any sweep."""
