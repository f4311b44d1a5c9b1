"""The files of a results folder: how they are laid out, written and read."""
