"""From SBML to a model file. It needs python-libsbml, the extra `sbml`."""
