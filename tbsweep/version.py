"""The versions of the package, of the format of its results, and of its numerical methods."""

__version__ = "0.1.0"
FORMAT_VERSION = 1
# Raise this with any change that alters a number in a sample row, or after which stored equations cannot be read.
# The next run then computes the equations and the samples again. If numbers were wrong, also add an entry to
# store/corrections.py.
NUMERICS_VERSION = 3
