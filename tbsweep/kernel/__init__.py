"""From a equations and rows of parameter values to the sample columns, with NumPy alone."""
