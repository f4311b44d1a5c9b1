"""How a batch works: each stage runs at most once, for a column that needs it, and can give the rows a status."""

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
    """The stages that can give a row its status, by precedence."""

    SCREENING = auto()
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


class OnDemand(dict[str, Floats]):
    def __init__(self, compute: Callable[[str], Floats]) -> None:
        self._compute = compute

    def __missing__(self, key: str) -> Floats:
        return self.setdefault(key, self._compute(key))


class stage(Generic[T]):
    """An attribute that is computed on first use, in which NaN is an answer and no cause for a warning."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, batch: Stages, owner: type) -> T:
        with np.errstate(all="ignore"):
            found = vars(batch)[self._compute.__name__] = self._compute(batch)
        return found


class Stages:
    def __init__(self, kernel: CompiledModel, values: Values, rows: int, refused: Codes | None = None) -> None:
        """A row that is `refused` for some cause has that status, and no values."""
        self.kernel, self.parameters, self.rows = kernel, values, rows
        self.refused = np.zeros(rows, np.int8) if refused is None else refused
        self.causes: dict[Cause, Codes] = {Cause.SCREENING: self.refused}
        self._needs: set[str] = set()

    def columns(self, names: Sequence[str | Column]) -> Iterator[tuple[str, NDArray[Any]]]:
        """These, then `status`."""
        wanted = list(map(self.kernel.column, names))
        self._needs.update(need for column in wanted for need in column.needs)
        yield from ((column.name, self.column(column)) for column in wanted)
        yield "status", self.status

    @np.errstate(all="ignore")
    def column(self, name: str | Column) -> NDArray[Any]:
        column = self.kernel.column(name)
        found = np.asarray(column.function(*(getattr(self, need) for need in column.needs)))
        return np.where(self.refused != 0, column.null, found) if self.refused.any() else found

    @property
    def status(self) -> Codes:
        """Of the stages that have run."""
        status = np.zeros(self.rows, np.int8)
        for _, codes in sorted(self.causes.items()):
            if codes.any():  # every row of a seasonal model can be `seasonal`, so any other cause says more
                np.copyto(status, codes, "unsafe", (codes != 0) & ((status == 0) | (status == Status.seasonal)))
        return status
