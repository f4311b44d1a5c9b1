"""Sweeps: the rows that each method samples, and the statistics that it computes from their results."""
