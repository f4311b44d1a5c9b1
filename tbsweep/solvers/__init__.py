"""Numerical methods for many rows at once. They know no epidemiology."""
