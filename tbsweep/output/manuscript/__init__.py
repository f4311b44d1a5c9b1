"""The LaTeX manuscript of one model. document.py puts it together from the modules in sections/."""
