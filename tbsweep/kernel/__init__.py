"""From a model's equations and rows of parameter values to the sample columns."""
