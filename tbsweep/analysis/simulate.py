"""Return the trajectories of samples as one pandas table. This implements `simulate` of the Python API."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbsweep.analysis.trajectories import Trajectories, end_of, even_times
from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.kernel.evaluation import Kernel
from tbsweep.language.names import resolve
from tbsweep.model.simulation import BASELINE
from tbsweep.model.status import Status

_DEFAULT_STEPS = 200  # the largest number of intervals if no times are given


def simulate(
    kernel: Kernel, given: Mapping[str, Any], labels: pd.Index, times: Any, scenario: str | Iterable[str] | None
) -> pd.DataFrame:
    """Integrate each sample under each scenario, and return a row for each sample, scenario, series and time.

    `given` maps a parameter to one number or to an array of the shape (samples,), and `labels` names the samples. A
    value that cannot be computed is NaN, and the column `status` says why.
    """
    eq, simulation = kernel.equations, kernel.equations.simulation
    asked = [BASELINE] if scenario is None else [scenario] if isinstance(scenario, str) else scenario
    scenarios = list(dict.fromkeys(resolve(str(name), simulation.scenarios, "scenario") for name in asked))
    if times is None:
        times = even_times(simulation.start, end_of(Trajectories(kernel, {}, 1)), _DEFAULT_STEPS)
    times = _checked(times, simulation.start)
    names = list(simulation.scenarios[BASELINE].series | dict.fromkeys(eq.compartments))
    values = np.empty((len(labels), len(scenarios), len(names), len(times)))
    status = np.empty(values.shape, np.int8)
    if values.size:
        trajectories = Trajectories(kernel, given, len(labels))
        if trajectories.note:
            warnings.warn(trajectories.note, stacklevel=3)
        for k, name in enumerate(scenarios):
            nodes = dict(zip(eq.compartments, eq.x, strict=True)) | simulation.scenarios[name].series
            found, codes = trajectories(name, [nodes[series] for series in names], times)
            values[:, k], status[:, k] = found.transpose(2, 0, 1), codes[:, None, None]
    values[~np.isfinite(values)] = np.nan
    status[np.isnan(values) & (status == 0)] = Status.output_undefined
    sample, which, series, time = np.indices(values.shape, np.int32).reshape(4, -1)
    return pd.DataFrame(
        {
            "sample": labels.to_flat_index()[sample],
            "scenario": pd.Categorical.from_codes(which, scenarios),
            "series": pd.Categorical.from_codes(series, names),
            "time": times[time],
            "value": values.ravel(),
            "status": pd.Categorical.from_codes(status.ravel(), [code.name for code in sorted(Status)]),
        }
    )


def _checked(times: Any, start: float) -> Floats:
    """Convert the times that the user gave to an array of the shape (times,), or raise an InputError."""
    try:
        found = np.atleast_1d(np.asarray(times, float))
    except (TypeError, ValueError):
        raise InputError("times: give a list of numbers.") from None
    if found.ndim > 1 or not np.isfinite(found).all():
        raise InputError("times: give a list of finite numbers.")
    if (found < start).any():
        raise InputError(f"times: {found.min():g} lies before the start, {start:g}.")
    return found
