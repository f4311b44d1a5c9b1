"""Figures. Each is a function from plain data to a matplotlib Figure; matplotlib is used here and nowhere else."""
