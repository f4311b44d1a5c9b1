"""Convert a model in SBML, the Systems Biology Markup Language, to a model file. This needs the extra `sbml`."""
