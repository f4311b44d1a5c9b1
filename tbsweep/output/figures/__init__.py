"""The figures. `catalogue` lists them, and each is drawn by a function from computed results to a matplotlib Figure."""
