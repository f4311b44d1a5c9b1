"""The names of a manuscript's files. The workflow's rules import this module, so it imports nothing heavy."""

import hashlib
import re

MAIN = "draft.tex"  # the name under which a manuscript's folder holds the latest main file
BIBLIOGRAPHY = "references.bib"


def file_stem(name: str) -> str:
    """Return the name if TeX and BibTeX can both read it as a file name, and otherwise a distinct one that they can."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return name if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
