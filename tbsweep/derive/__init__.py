"""From a model to a blueprint for the kernel and formulas for the reader. SymPy is used here and nowhere else."""
