"""The uncertainty of parameters: their distributions, the dependence among them, and the targets of a fit."""
