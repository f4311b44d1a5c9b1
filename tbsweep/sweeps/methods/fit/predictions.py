"""What the posterior predicts for each row of the data: the expected value, and a new measurement of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbsweep.sweeps.records import Record
from tbsweep.sweeps.source import Source

# The draws that are used, and the values that they may fill. With 4,000 draws, the outer quantiles are good to 0.04 sd.
_MAX_DRAWS, _MAX_VALUES = 4000, 2**22


@dataclass(frozen=True)
class Predicted(Record):
    """One row of an observation, with its 95% posterior interval and its 95% posterior predictive interval."""

    table = "predictions"
    observation: str
    time: float
    observed: float
    q025: float  # These three describe the expected value, on the scale of the data.
    median: float
    q975: float
    predictive_q025: float  # These two add the error of measurement.
    predictive_q975: float
    inside: bool  # whether the observed value lies in the predictive interval


def predicted(source: Source) -> Iterator[Predicted]:
    """Yield a record for each row of each observation, from the first rows of a fit's sweep."""
    kernel, sweep = source.kernel, source.sweep
    if not kernel or not (stated := kernel.equations.likelihood) or not stated.observations:
        return
    terms = sum(len(data.times) for data in stated.observations.values())
    rows = min(sweep.rows, _MAX_DRAWS, _MAX_VALUES // terms)
    draws = dict(zip(sweep.varied, source.first(source.varied_columns, rows), strict=True))
    generator = np.random.default_rng(sweep.seed)
    for name, prediction in kernel.batch(sweep.fixed | draws, rows).likelihood.predictions.items():
        data = stated.observations[name]
        expected = np.nanquantile(prediction.fitted, [0.025, 0.5, 0.975], axis=1).T.tolist()
        measured = np.nanquantile(prediction.draws(generator), [0.025, 0.975], axis=1, method="inverted_cdf").T.tolist()
        for time, observed, (q025, median, q975), (low, high) in zip(
            data.times, data.observed, expected, measured, strict=True
        ):
            yield Predicted(name, time, observed, q025, median, q975, low, high, low <= observed <= high)
