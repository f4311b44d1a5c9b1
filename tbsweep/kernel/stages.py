"""Lazy evaluation for a batch of rows, each row one set of parameter values.

A *stage* is an attribute of the batch, such as R0, that is computed at most once, when a column first needs it. A stage
can record why some rows have no value. A row's status is the recorded cause of the highest precedence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum, auto
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats, Values
from tbsweep.kernel.compiled_model import CompiledModel
from tbsweep.model.columns import Column
from tbsweep.model.status import Codes, Status

T = TypeVar("T")
Table = dict[str, NDArray[Any]]  # columns by name


class Cause(IntEnum):
    """The stages that can give a row its status. An earlier one takes precedence."""

    VALIDATION = auto()
    DISEASE_FREE_STABILITY = auto()
    REPRODUCTION = auto()
    SEARCH = auto()
    ENDEMIC_STABILITY = auto()
    INDICES = auto()
    REGIME = auto()
    GROWTH = auto()
    OVER_TIME = auto()
    OUTPUTS = auto()
    DISEASE_FREE = auto()
    LIKELIHOOD = auto()


class OnDemand(dict[str, Floats]):
    """A dictionary that computes and stores each entry when it is first looked up."""

    def __init__(self, compute: Callable[[str], Floats]) -> None:
        self._compute = compute

    def __missing__(self, key: str) -> Floats:
        return self.setdefault(key, self._compute(key))


class stage(Generic[T]):
    """A cached property that is computed without NumPy's warnings, since NaN is a regular result here."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, batch: Stages, owner: type) -> T:
        with np.errstate(all="ignore"):
            found = vars(batch)[self._compute.__name__] = self._compute(batch)
        return found


class Stages:
    """The base of a batch. It computes columns from the stages of its subclass, and combines their statuses."""

    def __init__(self, kernel: CompiledModel, values: Values, rows: int, refused: Codes | None = None) -> None:
        """`refused` gives a status to the rows with invalid parameters. All their columns are null."""
        self.kernel, self.parameters, self.rows = kernel, values, rows
        self.refused = np.zeros(rows, np.int8) if refused is None else refused
        self.causes: dict[Cause, Codes] = {Cause.VALIDATION: self.refused}
        self._needs: set[str] = set()

    def columns(self, names: Sequence[str | Column]) -> Iterator[tuple[str, NDArray[Any]]]:
        """Yield the name and values of each of these columns, and then of `status`."""
        wanted = list(map(self.kernel.column, names))
        self._needs.update(need for column in wanted for need in column.needs)
        yield from ((column.name, self.column(column)) for column in wanted)
        yield "status", self.status

    @np.errstate(all="ignore")
    def column(self, name: str | Column) -> NDArray[Any]:
        """Return the values of one column, in the shape (rows,)."""
        column = self.kernel.column(name)
        found = np.asarray(column.function(*(getattr(self, need) for need in column.needs)))
        return np.where(self.refused != 0, column.null, found) if self.refused.any() else found

    @property
    def status(self) -> Codes:
        """Each row's status, from the stages that have run so far."""
        status = np.zeros(self.rows, np.int8)
        for _, codes in sorted(self.causes.items()):
            if codes.any():  # `seasonal` can apply to every row of a model, so any other cause replaces it
                np.copyto(status, codes, "unsafe", (codes != 0) & ((status == 0) | (status == Status.seasonal)))
        return status
