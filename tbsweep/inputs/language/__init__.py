"""The expression language of model files."""
