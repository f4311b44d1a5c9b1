"""A configuration, read into the models and sweeps of a run; and all that is learnt from one sweep."""
