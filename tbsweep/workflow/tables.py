"""Every table of a run, with its columns in the notation of store/tables.py."""

from collections.abc import Iterable

from tbsweep.store import tables
from tbsweep.sweeps import methods

TABLES = tables.TABLES | methods.tables()
OF_SWEEPS = [name for name, columns in TABLES.items() if "$sweep" in columns.split()]
OF_MODELS = [name for name in TABLES if name not in OF_SWEEPS]


def for_papers(models: Iterable[str]) -> list[str]:
    """The LaTeX files that each model has to itself."""
    return [
        name for model in models for kind in ("sensitivity", "working") if (name := f"{kind}_{model}") not in TABLES
    ]
