"""Integrators of ordinary and delay differential equations."""
