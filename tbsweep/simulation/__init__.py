"""Time courses: the compiled integrator, and what is read from its results."""
