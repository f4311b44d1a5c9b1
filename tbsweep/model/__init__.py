"""A model as expression graphs, with the columns and statuses that are computed from it."""
