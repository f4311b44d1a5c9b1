"""Formulas for the reader, made with SymPy under a time limit. No number is computed from them."""
