"""Derive formulas for the report with SymPy, under a time limit. The kernel computes no number from them."""
