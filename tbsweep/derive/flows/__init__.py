"""Infer a model's flows (infections, transfers, births and deaths) from the terms of its equations.

terms.py multiplies the equations out, and entries.py describes each term. totals.py sets aside the equations of
totals, matching.py pairs gains with losses, infections.py picks out the new infections, and classification.py combines
these into flows. arrows.py formats the flows for the reader, and likely_errors.py looks for mistakes in them.
"""
