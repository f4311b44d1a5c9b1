"""From a model to a equations for the kernel and formulas for the reader. SymPy is used here and nowhere else."""
