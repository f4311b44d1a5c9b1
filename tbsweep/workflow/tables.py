"""The list of all tables that a run writes: the fixed ones, and those that the sweep methods add."""

from collections.abc import Iterable

from tbsweep.store import tables
from tbsweep.sweeps import methods

# This maps the name of each table to its columns, in the notation of store/tables.py.
TABLES = tables.TABLES | methods.tables()
# A table with a `sweep` column has to wait for the samples. The others need only the baselines.
SWEEP_TABLES = [name for name, columns in TABLES.items() if "$sweep" in columns.split()]
MODEL_TABLES = [name for name in TABLES if name not in (*SWEEP_TABLES, "theorems")]  # That one waits for the proofs.


def latex_per_model(models: Iterable[str]) -> list[str]:
    """Return the names of the LaTeX files that each model has to itself: its sensitivity indices and its derivation.

    A name that a table already has is left out, as it would be for a model called `over_time`.
    """
    names = (f"{kind}_{model}" for model in models for kind in ("sensitivity", "working"))
    return [name for name in names if name not in TABLES]
