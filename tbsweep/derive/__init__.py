"""From a model to equations for the kernel and formulas for the reader. SymPy is used here and nowhere else."""
