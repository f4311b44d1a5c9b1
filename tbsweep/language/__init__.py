"""The expression language of model files: its syntax tree, its parser and its printers."""
