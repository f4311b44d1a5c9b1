"""A study: the models and sweeps that a configuration describes, and the statistics of each evaluated sweep."""
