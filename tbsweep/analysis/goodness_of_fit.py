"""Judge whether a model agrees with its observations at one set of parameter values, by two tests of the residuals.

If the model is right, the innovations of a series are independent and standard normal. They are its standardized
residuals with any stated correlation removed, and for counts its quantile residuals (Dunn and Smyth 1996).

- The sum of their squares is compared with the χ² distribution. This finds errors that are too large.
- Their lag-one autocorrelation finds long runs on one side of the model. It is needed because a fitted `sd` or `size`
  grows until the errors of any model look small.

No degrees of freedom are taken off for the fitted parameters, so both tests err in favour of the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from tbsweep.compiled.program import Floats
from tbsweep.kernel.evaluation import Kernel

Verdict = Literal["fits", "systematic_errors", "does_not_fit"]
VERDICTS: tuple[Verdict, ...] = ("fits", "systematic_errors", "does_not_fit")  # from the best to the worst
_SIGNIFICANCE = 0.01  # of each test, shared among the model's observations
_MIN_MEAN_SQUARE = 0.5  # Runs are harmless if the errors are much smaller than the stated uncertainty.
_MIN_RUN_ROWS = 6  # Fewer rows cannot show a run.


@dataclass(frozen=True)
class ObservationFit:
    """One observation beside the model. Each list has an entry for each row of the data."""

    name: str
    times: list[float]
    observed: list[float]
    expected: list[float]  # on the scale of the data
    residuals: list[float]  # standardized; positive where the data lie above the model
    mean_square: float  # of the innovations; about 1 if the model and the stated uncertainty are right
    autocorrelation: float | None  # of successive innovations
    typical_error: float | None  # the median of |expected − observed| / |observed|, where the latter is not 0
    verdict: Verdict


def goodness_of_fit(kernel: Kernel, values: Mapping[str, float]) -> list[ObservationFit]:
    """Compare each of the model's observations with its prediction at these parameter values."""
    if not (stated := kernel.equations.likelihood) or not stated.observations:
        return []
    fits, level = [], _SIGNIFICANCE / len(stated.observations)
    for name, prediction in kernel.batch(values, 1).likelihood.predictions.items():
        data = stated.observations[name]
        observed, expected = np.array(data.observed), prediction.fitted[:, 0]
        relative = np.abs(expected[observed != 0] / observed[observed != 0] - 1)
        mean_square, autocorrelation, verdict = judged(prediction.innovations()[:, 0], level)
        fits.append(
            ObservationFit(
                name=name,
                times=list(data.times),
                observed=observed.tolist(),
                expected=expected.tolist(),
                residuals=prediction.residuals()[:, 0].tolist(),
                mean_square=mean_square,
                autocorrelation=autocorrelation,
                typical_error=float(np.median(relative)) if relative.size else None,
                verdict=verdict,
            )
        )
    return fits


def judged(innovations: Floats, level: float) -> tuple[float, float | None, Verdict]:
    """Return the mean square, the autocorrelation and the verdict of innovations (rows,), by tests at this level."""
    rows, squares = len(innovations), float(innovations @ innovations)
    autocorrelation = None
    if rows >= _MIN_RUN_ROWS and 0 < squares < np.inf:
        autocorrelation = float(innovations[1:] @ innovations[:-1]) / squares
    verdict: Verdict = "fits"
    if not special.chdtrc(rows, squares) > level:
        verdict = "does_not_fit"
    elif autocorrelation and squares > _MIN_MEAN_SQUARE * rows:
        standard_error = np.sqrt((rows - 1) / (rows * (rows + 2)))  # of white noise with the known mean 0
        verdict = "systematic_errors" if special.ndtr(-autocorrelation / standard_error) < level else "fits"
    return squares / rows, autocorrelation, verdict
