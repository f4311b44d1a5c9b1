"""The versions of the package, of the format of its results, and of its numerical methods."""

__version__ = "0.1.0"
FORMAT_VERSION = 1
# Raise this with any change that alters a number in a sample row, or after which stored equations cannot be read.
# The next run then computes the equations and the samples again.
NUMERICS_VERSION = 3
# A version that corrected wrong numbers has a line here, which says what is wrong in the results of earlier versions.
# Whoever reads such results gets the line as a warning. A version that changed only the last digits has no line.
NUMERICS_CORRECTIONS = {
    2: "endemic values and outputs may be those of an unstable state, and `regime` is absent",
}
