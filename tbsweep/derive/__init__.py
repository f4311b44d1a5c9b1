"""Derive from a model file the equations that the kernel evaluates, and the formulas that the report prints.

derivation.py is the entry point and lists the steps. This is the only package that uses SymPy.
"""
