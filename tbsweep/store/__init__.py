"""The files of a results folder: where they are, and how they are written and read."""
