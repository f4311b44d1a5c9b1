"""The keys `data` and `observations` of a model file: tables over time, and how they measure the model."""
