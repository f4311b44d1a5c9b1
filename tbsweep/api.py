"""The Python API: load a model, analyze a point, evaluate samples, open results."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from tbsweep.analysis.point import Analysis, Point
from tbsweep.compiled.program import Floats
from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs import model as described
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.inputs.tables.headers import match_headers
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.status import STATUS
from tbsweep.store import rows
from tbsweep.store.results import Results

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

__all__ = ["Analysis", "Model", "Results", "load_model", "open_results"]


class Model:
    """Made by `load_model`."""

    def __init__(self, model: described.Model) -> None:
        self._model = model
        self.name: str = model.name
        self.title: str = model.title

    def __repr__(self) -> str:
        return f"<tbsweep.Model {self.name}: {len(self.compartments)} compartments, {len(self.parameters)} parameters>"

    @property
    def compartments(self) -> list[str]:
        return list(self._model.equations)

    @property
    def parameters(self) -> dict[str, float]:
        return self._model.values

    def analyze(self, values: Mapping[str, float] | None = None, /, **more: float) -> Analysis:
        """R0, indices, thresholds, equilibria and bifurcations, with these values in place of the model's."""
        try:
            if values is not None and not hasattr(values, "keys"):
                raise InputError("give the values by name, as in analyze(beta=2).")
            model = self._model.with_values({**({} if values is None else values), **more})
        except InputError as error:
            raise InputError(f"{self._model.path}: {error}") from None
        if self._serves(model.values):
            return Point(model, self._derivation, self._kernel).analysis
        derivation = Derivation(model)
        return Point(model, derivation, Kernel(derivation.equations())).analysis

    def evaluate(self, samples: pd.DataFrame, *, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The samples, with `status` and the result columns. A parameter without a column keeps its value."""
        given, matched = self._given(samples)
        headers = [str(header) for header in samples.columns]
        names = self._kernel.columns.beside(headers)
        wanted = (
            names.chosen([columns] if isinstance(columns, str) else columns, self.name)
            if columns
            else names.default(self._kernel.controls())
        )
        results = self._kernel.evaluate(given, len(samples), [names[name] for name in wanted], _cores())
        found = [STATUS, *(names[name] for name in wanted)]
        table = pa.table({c.name: rows.result_array(c, results[c.name]) for c in found})
        computed = table.cast(rows.as_text(table.schema)).to_pandas()
        own = {header: names.of_parameter(name) for name, header in matched.items()}
        labels: list[str] = []
        for header in headers:
            labels.append(own.get(header) or rows.carried_name(header, names, [*labels, *own.values(), *wanted]))
        frame = samples.set_axis(labels, axis=1).reset_index(drop=True).join(computed)
        return frame.set_axis(samples.index)

    def simulate(
        self,
        samples: pd.DataFrame | None = None,
        *,
        times: ArrayLike | None = None,
        scenario: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """The series and the compartments over time, as rows of sample, scenario, series, time, value and status."""
        import pandas as pd

        from tbsweep.analysis.simulate import simulate

        given, labels = ({}, pd.RangeIndex(1)) if samples is None else (self._given(samples)[0], samples.index)
        return simulate(self._kernel, given, labels, times, scenario)

    def fit(
        self, samples: int = 4000, *, seed: int = 0, vary: Sequence[str] | None = None, particles: int | None = None
    ) -> pd.DataFrame:
        """Rows of the posterior under the model's `targets`, with their results. InputError says why there is none."""
        import pandas as pd

        from tbsweep.study.posterior import posterior_rows

        found, remarks = posterior_rows(
            self._model, self._kernel, seed, samples=samples, vary=vary, particles=particles
        )
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        return self.evaluate(pd.DataFrame(found))

    def _given(self, samples: pd.DataFrame) -> tuple[dict[str, Floats], dict[str, str]]:
        """By parameter, its numbers and its header."""
        if not hasattr(samples, "iloc") or samples.ndim != 2:
            raise InputError("the samples must be a pandas DataFrame with a column for each parameter that varies.")
        headers = [str(header) for header in samples.columns]
        matched, remarks = match_headers(headers, self._model)
        for remark in remarks:
            warnings.warn(remark, stacklevel=3)
        given = {}
        for name, header in matched.items():
            try:
                if headers.count(header) > 1:
                    raise ValueError("it stands twice")
                given[name] = samples.iloc[:, headers.index(header)].to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"the column '{header}' must hold numbers: {error}.") from None
        return given, matched

    def _serves(self, values: dict[str, float]) -> bool:
        """Whether the derivation at the file's values holds at these. It may fail where theirs does not."""
        try:
            return self._derivation.serves(values)
        except InputError:
            return False

    @cached_property
    def _derivation(self) -> Derivation:
        return Derivation(self._model)

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._derivation.equations())


def _cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the node has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def load_model(source: str | Path) -> Model:
    """From a model file, or by a shipped model's name. A mistake in the file raises InputError."""
    return Model(read_model(Document.read(find_model(source))))


def open_results(folder: str | Path = "results") -> Results:
    return Results(folder)
