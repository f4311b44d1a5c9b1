"""Everything about one model at its own values."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tbsweep.algebra.program import Program
from tbsweep.analysis import branches
from tbsweep.analysis.branches import Bifurcation, Section
from tbsweep.analysis.direction import Direction
from tbsweep.analysis.equilibria import Equilibrium, Spectra, number
from tbsweep.analysis.output_indices import output_indices
from tbsweep.inputs.columns import REGIMES
from tbsweep.inputs.limits import LARGE_MODEL
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Axis
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.status import NULL, Status

if TYPE_CHECKING:
    from tbsweep.derive.derivation import Derivation


@dataclass(frozen=True)
class Analysis:
    """One model at one point. What cannot be computed is None, and `status` and `warnings` say why."""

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
    regime: str | None
    outputs_at: int | None  # the place in `equilibria` of the state at which the outputs are taken
    outputs: dict[str, float | None]
    output_sensitivity: dict[str, dict[str, float | None]]
    bifurcation: str | None
    bifurcations: list[Bifurcation]
    eradication_thresholds: dict[str, float | None]  # of the controls for which R0 < 1 is not enough
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `tbsweep analyze --json` prints."""
        return asdict(self)


def control_axis(model: Model, name: str, points: int) -> np.ndarray:
    parameter = model.parameters[name]
    return Axis(points, *parameter.span(), log=parameter.range.kind == "loguniform").at(np.arange(points))


class Point:
    """Holds the parts that the tables and figures need beyond the Analysis."""

    def __init__(self, model: Model, derivation: "Derivation", kernel: Kernel) -> None:
        self.model, self.kernel = model, kernel
        eq, batch = kernel.equations, kernel.batch({}, 1)
        self._batch = batch
        self.controls = kernel.controls()
        with np.errstate(all="ignore"):
            self.formulas = derivation.formulas(eq, kernel.disease_free.form_at(eq.baseline))
        self.row = dict(batch.columns(model.columns.default(self.controls)))
        r0, status = number(self.row["R0"][0]), Status(self.row["status"][0])
        self._thresholds = {name: self._crossings(name) for name in eq.parameters}
        self._sides = {name: [self._side(name, t) for t in found] for name, found in self._thresholds.items()}
        self._direction = Direction(kernel)
        first = self.nearest_threshold(self.controls[0])
        eradication = self._eradication()
        self.paths = {name: branches.follow(kernel, name, self._axis(name, eradication)) for name in self.controls}
        self.bifurcations = [point for name, path in self.paths.items() for point in self._bifurcations(name, path)]
        spans = {name: model.parameters[name].span() for name in self.controls}
        self.analysis = Analysis(
            model=model.name,
            parameters=model.values,
            status=status.name,
            R0=r0,
            R0_formula=None if r0 is None else self.formulas.R0,
            new_infections=self.formulas.new_infections,
            controls=self.controls,
            sensitivity={name: number(self.row[f"sens_{name}"][0]) for name in eq.parameters},
            thresholds=self._thresholds,
            controlled_when=self._sides,
            equilibria=Spectra.of(batch).equilibria(eq.compartments),
            exhaustive=bool(self.row["exhaustive"][0]),
            regime=None if batch.regime[0] == NULL else REGIMES[batch.regime[0]],
            outputs_at=self._outputs_at(),
            outputs={name: number(self.row[name][0]) for name in eq.outputs},
            output_sensitivity={
                name: dict(zip(eq.parameters, map(number, row), strict=True))
                for name, row in zip(eq.outputs, output_indices(batch), strict=True)
            },
            bifurcation=None if first is None else self._direction(self.controls[0], first),
            bifurcations=[p for p in self.bifurcations if spans[p.parameter][0] <= p.value <= spans[p.parameter][1]],
            eradication_thresholds=eradication,
            warnings=[*derivation.warnings(), *self._state_warnings(), *self._status_warnings()],
        )

    def _outputs_at(self) -> int | None:
        found = self._batch.long_run
        if found.at_endemic[0]:
            return int(found.described[0]) + int(self._batch.disease_free_stability[0] != NULL)
        return 0 if found.at_disease_free[0] else None

    def nearest_threshold(self, name: str) -> float | None:
        return min(self._thresholds[name], key=lambda t: abs(t - self.model.values[name]), default=None)

    @np.errstate(all="ignore")
    def _crossings(self, name: str) -> list[float]:
        found = np.sort(self.kernel.threshold(name)(self._batch.values, 1)[:, 0])
        found = found[np.isfinite(found)]
        return found[np.diff(found, prepend=-np.inf) > 1e-9 * np.abs(found)].tolist()

    def _axis(self, name: str, eradication: dict[str, float | None]) -> np.ndarray:
        """The control's range. A default range is extended to the thresholds, so that the diagram shows them."""
        parameter = self.model.parameters[name]
        axis = control_axis(self.model, name, 401 if len(self.model.equations) <= LARGE_MODEL else 101)
        marks = [mark for mark in (self.nearest_threshold(name), eradication.get(name)) if mark is not None]
        if parameter.given_range or all(axis[0] <= mark <= axis[-1] for mark in marks):
            return axis
        low, high = min(axis[0], *marks), max(axis[-1], *marks)
        margin = min((high - low) / 5, low / 2 if low > 0 else np.inf), (high - low) / 5
        wider = np.clip(np.linspace(low - margin[0], high + margin[1], len(axis) // 2), *parameter.bounds)
        return np.union1d(axis, wider[(wider < axis[0]) | (wider > axis[-1])])

    def _side(self, name: str, threshold: float) -> str | None:
        for share in (1e-6, 1e-3):
            around = threshold + np.array([-share, share]) * (abs(threshold) or self.model.values[name] or 1)
            below, above = np.nan_to_num(self.kernel.evaluate({name: around}, 2, ["R0"])["R0"], nan=1) - 1
            if min(below, above) >= 0 and threshold in self.model.parameters[name].bounds:
                return None  # R0 only touches 1, at the edge of the bounds
            if abs(below - above) > 1e-13:
                return "below" if below < above else "above"
        return None

    def _bifurcations(self, name: str, path: list[Section]) -> list[Bifurcation]:
        crossings = [t for t in self._thresholds[name] if path[0].value <= t <= path[-1].value]
        found = [Bifurcation(name, "transcritical", t, 1.0, self._direction(name, t), 0.0) for t in crossings]
        for point in branches.bifurcations(name, path):
            if point.kind != "transcritical" or all(abs(point.value - t) > 1e-6 * abs(t) for t in crossings):
                found.append(replace(point, value=float(f"{point.value:.9g}")))
        return sorted(found, key=lambda point: point.value)

    def _eradication(self) -> dict[str, float | None]:
        found = {}
        for name in self.controls:
            if (threshold := self.nearest_threshold(name)) is None:
                continue
            low, high = self.model.parameters[name].bounds
            stops, k = [low, *self._thresholds[name], high], self._thresholds[name].index(threshold)
            end = {"below": stops[k], "above": stops[k + 2], None: threshold}[self._sides[name][k]]
            if (
                end != threshold
                and (value := branches.eradication_threshold(self.kernel, name, threshold, end)) != threshold
            ):
                found[name] = value and float(f"{value:.9g}")
        return found

    def _status_warnings(self) -> list[str]:
        batch = self._batch
        warnings = []
        if cause := Status(batch.reproduction[1][0]):
            detail = self._negative_compartment() if cause == Status.negative_disease_free_state else ""
            warnings.append(f"There is no R0: {cause.reason}{detail}.")
        others = dict.fromkeys(Status(codes[0]) for codes in batch.causes.values())
        return warnings + [
            f"{other.reason[0].upper()}{other.reason[1:]}." for other in others if other and other != cause
        ]

    def _negative_compartment(self) -> str:
        eq = self.kernel.equations
        if not eq.disease_free_is_linear:
            return ""
        state = Program(eq.disease_free_forms[0]).at(eq.baseline)
        return "".join(f" ({eq.compartments[i]} = {state[i]:.4g})" for i in eq.uninfected if state[i] < 0)

    @np.errstate(all="ignore")
    def _state_warnings(self) -> list[str]:
        eq, state = self.kernel.equations, self._batch.disease_free[:, 0]

        def described(x: np.ndarray) -> str:
            return ", ".join(f"{eq.compartments[i]} = {x[i]:.6g}" for i in eq.uninfected)

        warnings = []
        if not eq.disease_free_is_linear:
            stable = self.kernel.disease_free.stable_states(eq.baseline)
            if others := [x for x in stable if not np.allclose(x[eq.uninfected], state[eq.uninfected], 1e-6, 0)]:
                taken = (
                    f"R0 is taken at {described(state)}. Also"
                    if not self._batch.disease_free_status[0]
                    else "These are"
                )
                listed = "; ".join(map(described, others))
                warnings.append(f"Several disease-free states are stable. {taken} stable without disease: {listed}.")
        given = self.model.state_values("disease_free")
        for name, value in given.items():
            if abs((found := state[eq.compartments.index(name)]) - value) > 1e-6 * max(
                abs(value), 1e-9 * np.nansum(state)
            ):
                warnings.append(
                    f"`disease_free` gives {name} = {value:.6g}, but the equations and `initial` "
                    f"fix it at {found:.6g}, which is used."
                )
        return warnings
