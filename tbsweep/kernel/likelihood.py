"""The log likelihood of a model's observations and targets, for a batch of rows of parameter values.

One integration gives what all the observations read, and a compiled routine for each observation adds up its log
densities (densities.py). A target is a distribution of a result column, whose density is taken at the row's value.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tbsweep.compiled.driver import Driver
from tbsweep.compiled.program import Floats, Mask
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.kernel.over_time import TimeResults
from tbsweep.kernel.stages import Stages
from tbsweep.model.columns import Column, Kind
from tbsweep.model.status import Status, flag

if TYPE_CHECKING:
    from tbsweep.kernel.predictions import Prediction

# The log likelihood without the targets, for a sampler that treats them in its own way.
OF_OBSERVATIONS = Column("#observations", ("likelihood",), attrgetter("of_observations"))


class _Observing(Protocol):
    """A batch whose time outputs are the terms of the observations."""

    @property
    def over_time(self) -> TimeResults: ...


class LikelihoodResults:
    """The likelihood of one batch. `status` says why a row has none, as it does where the likelihood is 0.

    `observing` holds the same rows as `batch`, and is None for a model without observations. `densities` holds the
    compiled log likelihood of each observation, by its name.
    """

    def __init__(self, batch: Stages, observing: _Observing | None, densities: Mapping[str, Driver]) -> None:
        assert batch.kernel.equations.likelihood
        self._likelihood, self._batch, self._observing = batch.kernel.equations.likelihood, batch, observing
        self._densities, self.status = densities, np.zeros(batch.rows, np.int8)

    @cached_property
    def predictions(self) -> dict[str, Prediction]:
        """The distribution of each observation's values, by its name."""
        if self._observing is None:
            return {}
        from tbsweep.kernel.predictions import PREDICTIONS  # Only a job that needs residuals waits for SciPy to load.

        observations, results = self._likelihood.observations, self._observing.over_time
        groups = [nodes for data in observations.values() for nodes in data.nodes]
        values = results.evaluated([node for nodes in groups for node in nodes])
        parts = iter(np.split(values, np.cumsum([len(nodes) for nodes in groups])))
        return {
            name: PREDICTIONS[data.distribution](data, next(parts), next(parts), next(parts)[0])
            for name, data in observations.items()
        }

    @cached_property
    def by_observation(self) -> dict[str, Floats]:
        """The weighted log likelihood of each observation that has a weight, in the shape (rows,)."""
        if self._observing is None:
            return {}
        observations, rows = self._likelihood.observations, len(self.status)
        nodes = [node for data in observations.values() for group in data.nodes for node in group]
        values, is_lacking, cause = self._observing.over_time.inputs_of(nodes)
        flag(self.status, cause != Status.output_undefined, cause)
        weighted = (name for name, data in observations.items() if data.weight)
        return {name: np.where(is_lacking, np.nan, self._densities[name](values, rows)[0]) for name in weighted}

    @cached_property
    def of_observations(self) -> Floats:
        """The sum of the observations' weighted log densities, in the shape (rows,)."""
        return self._checked(sum(self.by_observation.values(), np.zeros(self._batch.rows)))

    @cached_property
    def total(self) -> Floats:
        """The log likelihood of the observations and the targets, in the shape (rows,)."""
        total = self.of_observations.copy()
        for name, fields in self._likelihood.targets.items():
            values = self._batch.column(name)
            known: Mask = np.isfinite(values) if self._batch.kernel.columns[name].kind is Kind.NUMBER else values >= 0
            total[~known] = np.nan
            total[known] += Distribution(**fields).full_log_density(values[known].astype(float))
        return self._checked(total)

    def _checked(self, total: Floats) -> Floats:
        flag(self.status, np.isneginf(total), Status.data_impossible)
        flag(self.status, ~np.isfinite(total), Status.likelihood_undefined)
        return np.where(np.isfinite(total), total, np.nan)
