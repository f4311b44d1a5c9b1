"""Analyze one model at one set of parameter values: R0, sensitivity, thresholds, equilibria and bifurcations.

This file only puts the results together. The kernel and the other files of this folder hold the numerical methods.
"""

from __future__ import annotations

import logging
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from tbsweep.analysis import continuation
from tbsweep.analysis.centre_manifold import BifurcationDirection
from tbsweep.analysis.claims import Finding, check_claim
from tbsweep.analysis.continuation import THRESHOLD_GAP, Bifurcation, Resolution, Section
from tbsweep.analysis.cost_effectiveness import incremental_analysis, missing_warnings
from tbsweep.analysis.critical_delays import delay_scans
from tbsweep.analysis.equilibria import Equilibrium, Strain, listed, number, strains
from tbsweep.analysis.outbreaks import outbreak_warning
from tbsweep.analysis.output_indices import output_indices, trajectory_indices
from tbsweep.analysis.thresholds import controlled_sides, thresholds
from tbsweep.analysis.warnings import point_warnings
from tbsweep.compiled.program import Floats
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Axis
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Role
from tbsweep.model.status import NULL, Status

if TYPE_CHECKING:
    from tbsweep.derive.derivation import Derivation

_progress = logging.getLogger("tbsweep.progress").info
_NOT_FOLLOWED = "The population grows without bound, so only controls with a threshold are searched for bifurcations."


@dataclass(frozen=True)
class Analysis:
    """The results of one model at one set of parameter values.

    A result that cannot be computed is None, and `status` and `warnings` say why.
    """

    model: str
    parameters: dict[str, float]
    status: str
    R0: float | None
    R0_formula: str | None
    new_infections: dict[str, str]
    controls: list[str]
    sensitivity: dict[str, float | None]
    thresholds: dict[str, list[float]]
    controlled_when: dict[str, list[str | None]]  # for each threshold, the side on which R0 < 1
    equilibria: list[Equilibrium]
    exhaustive: bool
    outputs: dict[str, float | None]
    output_sensitivity: dict[str, dict[str, float | None]]
    bifurcation: str | None
    bifurcations: list[Bifurcation]
    eradication_thresholds: dict[str, float | None]  # of the controls for which R0 < 1 is not enough
    warnings: list[str]
    strains: list[Strain]
    R0_time_averaged: float | None  # of a periodic model's rates, averaged over one period
    R0_under: dict[str, float | None]  # by scenario
    entering: dict[str, str]  # by compartment, what comes from outside the population
    leaving: dict[str, str]  # by compartment, what leaves it and enters no other
    regime: str | None
    in_shares: bool  # whether the states are proportions of a population that keeps growing or shrinking
    growth_rate: float | None
    outputs_at: int | None  # the place in `equilibria` of the state at which the outputs are taken
    critical_delays: dict[str, list[float]]  # at which an endemic state changes its stability
    critical_frequencies: dict[str, list[float | None]]
    log_likelihood: float | None  # of the observations and the targets
    outbreak_below_threshold: bool = False  # whether the model's own trajectory has an outbreak although R0 < 1
    cost_effectiveness: list[dict[str, Any]] = field(default_factory=list)  # the scenarios, by rising cost
    claims: list[Finding] = field(default_factory=list)  # without those that name a theorem
    one_way_moves: bool = False  # whether the listed disease-free state is not at rest, because the uninfected move on

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain dictionaries and lists, as `tbsweep analyze --json` prints them."""
        return asdict(self)


def control_axis(model: Model, name: str, points: int) -> Floats:
    """Return evenly spaced values over a parameter's range, on a log scale if the range is log-uniform."""
    parameter = model.parameters[name]
    return Axis(points, *parameter.span(), log=parameter.range.kind == "loguniform").at(np.arange(points))


class Point:
    """Computes the `analysis` at the model's values, and keeps the intermediate results for tables and figures.

    `paths` holds the equilibria along each control. The kernel may have been derived at other parameter values,
    provided that they lead to the same structure, such as the same conservation laws.
    """

    def __init__(self, model: Model, derivation: Derivation, kernel: Kernel) -> None:
        self.model, self.kernel, self.derivation, self._values = model, kernel, derivation, model.values
        _progress("R0 and the equilibria")
        self._batch = kernel.batch(self._values, 1)
        self.controls = kernel.controls(self._values)
        self.row = dict(self._batch.columns(kernel.columns.default(self.controls)))
        self._warnings = point_warnings(model, self._batch)
        self._outbreak = outbreak_warning(model, self._batch, derivation.effective_linearization)
        self._warnings += [self._outbreak] if self._outbreak else []
        _progress("formulas")
        with np.errstate(all="ignore"):
            form = kernel.solvers.disease_free.form_at(kernel.values(self._values))
            self.formulas = derivation.formulas(kernel.equations, form, self._values)
        _progress("thresholds")
        self._thresholds = thresholds(kernel, model, self.controls)
        self._sides = controlled_sides(kernel, model, self._thresholds)
        self._directions: dict[Kernel, BifurcationDirection] = {}
        self._direction = cache(self._direction_at)
        self._eradication: dict[str, float | None] = {}
        self.paths: dict[str, list[Section]] = {}
        self.bifurcations: list[Bifurcation] = []
        growing = self._batch.disease_free_status[0] == Status.unbounded_growth
        if growing:  # The equilibrium search would run to its limit at every point of a branch.
            self._warnings.append(_NOT_FOLLOWED)
        followed = [name for name in self.controls if self._thresholds[name] or not growing]
        for name in followed if kernel.equations.kind.has_equilibria else []:
            _progress(f"the equilibria along {name}")
            self._follow(name)
        _progress("eigenvalues and indices")
        self.delay_scans = delay_scans(kernel, self._values)
        self.analysis = self._analysis()

    def nearest_threshold(self, name: str) -> float | None:
        """Return the crossing of R0 = 1 that is nearest to the parameter's own value, if there is any."""
        return min(self._thresholds[name], key=lambda t: abs(t - self._values[name]), default=None)

    def _analysis(self) -> Analysis:
        model, batch, columns = self.model, self._batch, self.kernel.columns
        eq, r0, scans = self.kernel.equations, number(batch.r0[0]), self.delay_scans
        first = self.nearest_threshold(self.controls[0]) if self.controls[0] in self.paths else None
        equilibria, indices = listed(batch), output_indices(batch) | trajectory_indices(self.kernel, self._values)
        outputs = [column.name for column in columns if column.role is Role.OUTPUT]
        spans = {name: model.parameters[name].span() for name in self.controls}
        ranked = self._cost_effectiveness()
        return Analysis(
            model=model.name,
            parameters=self._values,
            status=Status(self.row["status"][0]).name,
            R0=r0,
            R0_formula=None if r0 is None else self.formulas.R0,
            strains=strains(batch, self.formulas),
            R0_time_averaged=number(batch.r0_time_averaged[0]),
            R0_under={scenario: number(batch.over_time["R0", scenario][0]) for scenario in model.scenarios},
            new_infections=self.formulas.new_infections,
            entering=self.formulas.entering,
            leaving=self.formulas.leaving,
            controls=self.controls,
            sensitivity=self._by_parameter(batch.indices[:, 0]),
            thresholds=self._thresholds,
            controlled_when=self._sides,
            equilibria=equilibria,
            exhaustive=bool(batch.exhaustive[0]),
            regime=None if batch.regime[0] == NULL else columns.regime.words[batch.regime[0]],
            in_shares=eq.proportions is not None,
            growth_rate=number(batch.growth_rate[0]) if eq.proportions else None,
            outputs_at=self._outputs_at(equilibria),
            outputs={name: number(self.row[name][0]) for name in outputs},
            output_sensitivity={name: self._by_parameter(indices[name]) for name in outputs if name in indices},
            bifurcation=None if first is None else self._direction(self.controls[0], first),
            bifurcations=[p for p in self.bifurcations if spans[p.parameter][0] <= p.value <= spans[p.parameter][1]],
            eradication_thresholds=self._eradication,
            critical_delays={scan.parameter: [point.value for point in scan.critical] for scan in scans},
            critical_frequencies={scan.parameter: [point.frequency for point in scan.critical] for scan in scans},
            cost_effectiveness=ranked,
            claims=[check_claim(model, self.kernel, claim) for claim in model.claims],
            log_likelihood=number(batch.likelihood.total[0]) if eq.likelihood else None,
            outbreak_below_threshold=bool(self._outbreak),
            one_way_moves=bool(eq.end_of_moves),
            warnings=[
                *self.derivation.warnings(self._values),
                *self._warnings,
                *missing_warnings(ranked),
                *(w for scan in scans for w in scan.warnings),
            ],
        )

    def _cost_effectiveness(self) -> list[dict[str, Any]]:
        if not (question := self.model.cost_effectiveness):
            return []
        columns = question.columns(self.kernel.columns).items()
        return incremental_analysis(question, {name: (self.row[c][0], self.row[e][0]) for name, (c, e) in columns})

    def _by_parameter(self, numbers: Floats) -> dict[str, float | None]:
        return dict(zip(self._values, map(number, numbers), strict=True))

    def _outputs_at(self, equilibria: list[Equilibrium]) -> int | None:
        """Return the position in `equilibria` of the state at which the long-run outputs are evaluated."""
        found = self._batch.long_run
        if found.at_endemic[0]:
            return int(found.described[0]) + (equilibria[0].kind == "disease_free")
        return 0 if found.at_disease_free[0] else None

    def _direction_at(self, name: str, threshold: float) -> str | None:
        """Return "forward" or "backward" for the bifurcation at this threshold, or None if it is degenerate."""
        kernel = self.kernel.along(name)
        if kernel not in self._directions:
            self._directions[kernel] = BifurcationDirection(kernel)
        return self._directions[kernel](kernel.batch(self._values | {name: threshold}, 1))

    def _follow(self, name: str) -> None:
        """Follow the equilibria along a control, and record the path and its bifurcations."""
        self._find_eradication_threshold(name)
        axis, kernel = self._axis(name), self.kernel.along(name)
        path = self.paths[name] = continuation.follow(kernel, self._values, name, axis, self._thresholds[name])
        crossings = [t for t in self._thresholds[name] if axis[0] <= t <= axis[-1]]
        # With one-way moves R0 is taken at no equilibrium, so none changes its stability at R0 = 1.
        transcritical = [] if kernel.equations.end_of_moves else crossings
        found = [Bifurcation(name, "transcritical", t, 1.0, self._direction(name, t), 0.0) for t in transcritical]
        for point in continuation.bifurcations(name, path):
            if point.kind != "transcritical" or all(abs(point.value - t) > THRESHOLD_GAP * abs(t) for t in crossings):
                found.append(replace(point, value=_significant(point.value)))
        self.bifurcations += sorted(found, key=lambda point: point.value)

    def _find_eradication_threshold(self, name: str) -> None:
        """Record the control's eradication threshold, if an endemic equilibrium persists on the side where R0 < 1."""
        if (threshold := self.nearest_threshold(name)) is None:
            return
        low, high = self.model.parameters[name].bounds
        stops, k = [low, *self._thresholds[name], high], self._thresholds[name].index(threshold)
        end = {"below": stops[k], "above": stops[k + 2], None: threshold}[self._sides[name][k]]
        if end != threshold:
            value = continuation.eradication_threshold(self.kernel.along(name), self._values, name, threshold, end)
            if value != threshold:
                self._eradication[name] = value and _significant(value)

    def _axis(self, name: str) -> Floats:
        """Return a grid over the control's range. A default range is extended so that it includes the thresholds."""
        parameter = self.model.parameters[name]
        axis = control_axis(self.model, name, Resolution.of(self.kernel).points)
        marks = [mark for mark in (self.nearest_threshold(name), self._eradication.get(name)) if mark is not None]
        if parameter.given_range or all(axis[0] <= mark <= axis[-1] for mark in marks):
            return axis
        low, high = min(axis[0], *marks), max(axis[-1], *marks)
        margin = min((high - low) / 5, low / 2 if low > 0 else np.inf), (high - low) / 5
        wider = np.clip(np.linspace(low - margin[0], high + margin[1], len(axis) // 2), *parameter.bounds)
        return np.union1d(axis, wider[(wider < axis[0]) | (wider > axis[-1])])


def _significant(value: float) -> float:
    """Round a bifurcation's position to the digits that its bracket determines."""
    return float(f"{value:.9g}")
