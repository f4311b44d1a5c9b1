"""Criteria that locate the roots of a characteristic function."""
