"""The result of fitting a model by maximum likelihood. sweeps/methods/fit/best_fit.py computes it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # That module imports SciPy, which a model without a fit should not pay for.
    from tbsweep.analysis.goodness_of_fit import ObservationFit, Verdict


@dataclass(frozen=True)
class BestFit:
    """The parameter values with the highest likelihood, and how far they can be trusted."""

    parameters: dict[str, float]  # those that state a range
    log_likelihood: float
    aic: float  # Akaike's information criterion, 2 × `estimated` − 2 × `log_likelihood`
    estimated: int  # the number of free parameters on which the likelihood depends
    starting_values: dict[str, float]  # the values in the model file
    on_bound: dict[str, str]  # "lower" or "upper", by parameter
    unidentified: list[str]  # the parameters that the data do not confine to a part of their range
    verdict: Verdict | None  # the worst of the observations' verdicts; None if there are only targets
    observations: list[ObservationFit]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return what `tbsweep fit --json` prints. A number that is not finite becomes None."""
        plain: dict[str, Any] = json.loads(json.dumps(asdict(self)), parse_constant=lambda _: None)
        return plain

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Return the model's rows of the tables about its fit, by the table's name."""
        parameters = [
            {
                "parameter": name,
                "value": value,
                "starting_value": self.starting_values[name],
                "on_bound": self.on_bound.get(name),
                "identified": name not in self.unidentified,
            }
            for name, value in self.parameters.items()
        ]
        residuals = [
            {"observation": fit.name, "time": time, "observed": observed, "expected": expected, "residual": residual}
            for fit in self.observations
            for time, observed, expected, residual in zip(
                fit.times, fit.observed, fit.expected, fit.residuals, strict=True
            )
        ]
        summary = {key: getattr(self, key) for key in ("log_likelihood", "aic", "estimated", "verdict")}
        return {"fits": [summary | {"data_points": len(residuals)}], "best_fit": parameters, "residuals": residuals}
