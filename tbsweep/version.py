"""The versions of the package, of the format of its results, and of its numerics."""

__version__ = "0.1.0"
FORMAT_VERSION = 1
# Raise it with a change that corrects a number in a sample row, or after which stored equations cannot be read.
# Equations and samples are then computed again, and older ones warn when they are read.
NUMERICS_VERSION = 2
# What a reader of older results is told.
NUMERICS_CORRECTED = "endemic values and outputs may be those of an unstable state, and `regime` is absent"
