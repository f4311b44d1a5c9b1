"""The parameter values of any range of rows of a design, from the seed alone."""
