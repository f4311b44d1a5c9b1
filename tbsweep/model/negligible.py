"""The size below which an output counts as 0, and so gets a sentence in place of sensitivity indices and figures."""

# A prevalence that has decayed to 1e-20 still depends on the parameters, but the disease is gone. No population has so
# many members that a proportion of 1e-12 is one person.
NEGLIGIBLE = 1e-12
