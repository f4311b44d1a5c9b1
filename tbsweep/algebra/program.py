"""Moved to compiled/program.py."""

from tbsweep.compiled.program import Floats, Mask, Program, Rows, Values, named, select

__all__ = ["Floats", "Mask", "Program", "Rows", "Values", "named", "select"]
