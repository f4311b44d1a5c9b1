"""Stage 1: read and validate what users write. Nothing here evaluates their text."""
