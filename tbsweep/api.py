"""The Python API: load a model, analyze a point, evaluate samples, open results."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from tbsweep.analysis import point
from tbsweep.analysis.fitted import BestFit
from tbsweep.analysis.point import Point
from tbsweep.compiled.program import Floats
from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs import model as described
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import find_model, read_model
from tbsweep.inputs.tables.headers import match_headers
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.status import STATUS
from tbsweep.model.theorems import SECONDS, Theorem
from tbsweep.store import results as stored
from tbsweep.store import rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from tbsweep.analysis.optimal_control import Optimization

__all__ = ["Analysis", "Model", "Results", "load_model", "open_results"]


class Analysis(point.Analysis):
    """The results of one model at one set of parameter values. Its attributes are the keys of `analyze --json`."""

    def _repr_html_(self) -> str:
        from tbsweep.output.notebook import analysis_html

        return analysis_html(self)


class Results(stored.Results):
    """The tables and the samples that a run has written to a folder."""

    def _repr_html_(self) -> str:
        from tbsweep.output.notebook import results_html

        return results_html(self)


class Model:
    """A compartmental model, as `load_model` returns it. Its equations are derived and compiled on first use."""

    def __init__(self, model: described.Model) -> None:
        self._model = model
        self.name: str = model.name
        self.title: str = model.title

    def __reduce__(self) -> tuple[type[Model], tuple[described.Model]]:
        """Pickle the model without its machine code, which the other process compiles again on first use."""
        return Model, (replace(self._model),)

    def __repr__(self) -> str:
        return f"<tbsweep.Model {self.name}: {len(self.compartments)} compartments, {len(self.parameters)} parameters>"

    def _repr_html_(self) -> str:
        from tbsweep.output.notebook import model_html

        return model_html(self._model)

    @property
    def compartments(self) -> list[str]:
        """The names of the compartments, in the order of the equations."""
        return list(self._model.equations)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter in the model file."""
        return self._model.values

    def analyze(self, values: Mapping[str, float] | None = None, /, **more: float) -> Analysis:
        """Compute R0, its sensitivity indices, the thresholds, the equilibria and the bifurcations at one point.

        Parameter values can be given as a mapping or as keywords. The other parameters keep the model file's values.
        """
        return Analysis(**vars(self._point(values, **more).analysis))

    def figures(self, values: Mapping[str, float] | None = None, /, **more: float) -> Mapping[str, Figure]:
        """Return the figures that need no sweep, by name. Each is drawn when it is looked up, as a matplotlib Figure.

        Parameter values can be given as in `analyze`.
        """
        from tbsweep.analysis.baseline import baseline
        from tbsweep.output.figures.catalogue import model_plots
        from tbsweep.output.figures.saving import Figures

        return Figures(model_plots(baseline(self._point(values, **more))))

    def prove(
        self, values: Mapping[str, float] | None = None, /, *, seconds: float = SECONDS, **more: float
    ) -> dict[str, Theorem | None]:
        """Prove or refute positivity, boundedness, existence and global stability, and return the verdicts by key.

        Parameter values can be given as in `analyze`. A theorem is "open" if it needs more than `seconds` of processor
        time. `endemic_global` is None if there is no endemic state.
        """
        from tbsweep.theorems.prover import Prover

        if not isinstance(seconds, int | float) or not 0 < seconds < 1e6:
            raise InputError(f"the seconds for each theorem must be a positive number below a million, not {seconds}.")
        model = self._with_values(values, more)
        return Prover(model, lambda: self._derived(model)[1], seconds).theorems()

    def optimize(self, values: Mapping[str, float] | None = None, /, **more: float) -> Optimization:
        """Solve the model's `optimal_control` problem for each strategy, which is a subset of the controls.

        Parameter values can be given as in `analyze`.
        """
        from tbsweep.analysis.optimal_control import batch_of, optimization

        model = self._with_values(values, more)
        return optimization(model, batch_of(model, self._derived(model)[1]))

    def _point(self, values: Mapping[str, float] | None, /, **more: float) -> Point:
        model = self._with_values(values, more)
        return Point(model, *self._derived(model))

    def _with_values(self, values: Mapping[str, float] | None, more: Mapping[str, float]) -> described.Model:
        try:
            if values is not None and not hasattr(values, "keys"):
                raise InputError("give the values by name, as in analyze(beta=2).")
            return self._model.with_values({**({} if values is None else values), **more})
        except InputError as error:
            raise InputError(f"{self._model.path}: {error}") from None

    def _derived(self, model: described.Model) -> tuple[Derivation, Kernel]:
        if self._can_reuse_derivation(model.values):
            return self._derivation, self._kernel
        derivation = Derivation(model)
        return derivation, Kernel(derivation.equations())

    def evaluate(self, samples: pd.DataFrame, *, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the samples with `status` and the result columns added.

        `samples` has one row for each sample and one column for each parameter that varies. The other parameters keep
        the model file's values. `columns` names the results to compute, which by default are those of a sweep.
        """
        self._repeat_caveats()
        given, matched = self._read_samples(samples)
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
        renamed = {header: names.of_parameter(name) for name, header in matched.items()}
        labels: list[str] = []
        for header in headers:
            labels.append(
                renamed.get(header) or rows.carried_name(header, names, [*labels, *renamed.values(), *wanted])
            )
        frame = samples.set_axis(labels, axis=1).reset_index(drop=True).join(computed)
        return frame.set_axis(samples.index)

    def simulate(
        self,
        samples: pd.DataFrame | None = None,
        *,
        times: ArrayLike | None = None,
        scenario: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Return the series and the compartments over time, for each sample or else for the model file's values.

        The result is a long table with the columns sample, scenario, series, time, value and status. `times` gives the
        output times, and `scenario` names one or more scenarios.
        """
        import pandas as pd

        from tbsweep.analysis.simulate import simulate

        self._repeat_caveats()
        given, labels = ({}, pd.RangeIndex(1)) if samples is None else (self._read_samples(samples)[0], samples.index)
        return simulate(self._kernel, given, labels, times, scenario)

    def best_fit(self, *, seed: int = 0) -> BestFit:
        """Maximize the likelihood of the `observations` and `targets`, over the parameters that state a range.

        The model itself keeps its values. `model.analyze(fit.parameters)` analyzes it at the best fit.
        """
        found = self._best_fit(seed)
        for remark in found.warnings:
            warnings.warn(remark, stacklevel=2)
        return found

    def _best_fit(self, seed: int) -> BestFit:
        from tbsweep.study.fits import planned_fit
        from tbsweep.sweeps.methods.fit.best_fit import best_fit

        sweep, remarks = planned_fit(self._model, seed)
        found = best_fit(self._kernel, sweep)
        return replace(found, warnings=[*self._model.warnings, *remarks, *found.warnings])

    def fit(
        self, samples: int = 4000, *, seed: int = 0, vary: Sequence[str] | None = None, particles: int | None = None
    ) -> pd.DataFrame:
        """Draw `samples` rows from the posterior given the `observations` and `targets`, with their results.

        `vary` names the parameters to fit, and `particles` is the size of each sequential Monte Carlo run. If there is
        no posterior, an InputError says why.
        """
        import pandas as pd

        from tbsweep.study.fits import planned_fit
        from tbsweep.sweeps.methods.fit.posterior import posterior

        sweep, remarks = planned_fit(self._model, seed, samples=samples, vary=vary, particles=particles)
        found = posterior(self._kernel, sweep)
        for remark in [*remarks, *found.warnings]:
            warnings.warn(remark, stacklevel=2)
        return self.evaluate(pd.DataFrame(found.rows))

    def _repeat_caveats(self) -> None:
        for caveat in self._model.caveats:
            warnings.warn(f"{self.name}: {caveat}", stacklevel=3)

    def _read_samples(self, samples: pd.DataFrame) -> tuple[dict[str, Floats], dict[str, str]]:
        """Match the columns to parameters. Return each parameter's values, and the header of its column."""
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
                    raise ValueError("there are two columns of this name")
                given[name] = samples.iloc[:, headers.index(header)].to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"the column '{header}' must hold numbers: {error}.") from None
        return given, matched

    def _can_reuse_derivation(self, values: dict[str, float]) -> bool:
        """Return whether the derivation at the model file's values is also valid at these values.

        It can fail at the file's values although a derivation at these would succeed, so its error is not passed on.
        """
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
    """Return the number of cores that this process may use. On a cluster, that is fewer than the node has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def load_model(source: str | Path) -> Model:
    """Load a model from a file, or a shipped model by its name. A mistake in the file raises InputError."""
    return Model(read_model(Document.read(find_model(source))))


def open_results(folder: str | Path = "results") -> Results:
    """Open the results folder of a workflow run, to read its tables and samples."""
    return Results(folder)
