"""Ranges, tied parameters and targets."""
