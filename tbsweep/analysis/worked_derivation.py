"""Derive the formulas that papers print: the endemic equilibrium, the Jacobian and the characteristic function H.

`derive/symbolic/` finds the formulas with SymPy. This file checks them numerically: it evaluates each printed formula
at the model's values and at random values near them, and keeps it only if it agrees with the kernel's results.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbsweep.analysis.equilibria import Equilibrium, equilibria, number
from tbsweep.analysis.point import Point
from tbsweep.analysis.printed_r0 import PrintedR0, extended, printed_r0
from tbsweep.derive.printed import R0, CriticalValue, EndemicState, Linearization
from tbsweep.inputs.model import Model
from tbsweep.kernel.autonomous.stability import reduced
from tbsweep.language.expressions import evaluate, summands

MAX_COMPARTMENTS = 12  # A larger Jacobian does not fit on a page.
_POINTS = 24  # the number of parameter sets at which the formulas are checked
_SPREAD = 4.0  # The random values lie within this factor of the model's.
_TOLERANCE = 1e-6  # The relative error of a wrong formula is far larger, and that of a correct one is smaller.


@dataclass(frozen=True)
class Numbers:
    """The characteristic function H of one equilibrium at the model's values, with H(iy) = F(y) + iG(y).

    H has real coefficients, so G(0) = F′(0) = 0, and the Bellman–Cooke number is J = F(0)·G′(0).
    """

    coefficients: list[float]  # of H, the highest power first; empty if H is long or is not a polynomial
    f: float | None  # F(0)
    g_slope: float | None  # G′(0)


@dataclass(frozen=True)
class WorkedDerivation:
    """The formulas that passed the check, and their values at the model's own equilibria."""

    endemic: list[EndemicState]
    covers_all: bool  # whether every endemic state that was checked has one of these forms
    linearizations: dict[str, Linearization]  # by the kind of equilibrium
    numbers: list[Numbers]  # for each of the analysis's equilibria
    checked: int  # the number of equilibria at which the formulas were checked
    r0: PrintedR0 | None = None


class _State(NamedTuple):
    """One equilibrium as the kernel computed it, against which the formulas are checked."""

    kind: str
    values: dict[str, float]  # parameters, compartments and definitions
    j: float
    roots: NDArray[np.complex128]  # the eigenvalues; empty if there are infinitely many


def worked_derivation(point: Point) -> WorkedDerivation | None:
    """Derive and check the formulas. The result is None for a kind of model that has no equilibria."""
    eq = point.kernel.equations
    if not eq.kind.has_equilibria:
        return None
    states = _states(point) if len(eq.dynamic) <= MAX_COMPARTMENTS else []
    endemic_states = [state for state in states if state.kind == "endemic"]
    endemic, covers_all = _endemic_formulas(point, endemic_states) if endemic_states else ([], True)
    linearizations = _linearizations(point, states) if states else {}
    numbers = [_numbers(point, found, linearizations.get(found.kind)) for found in point.analysis.equilibria]
    r0 = printed_r0(point)
    endemic = [_with_critical_value(point, state, r0) for state in endemic]
    return WorkedDerivation(endemic, covers_all, linearizations, numbers, len(states), r0)


def _with_critical_value(point: Point, state: EndemicState, r0: PrintedR0) -> EndemicState:
    """Add the formula of the critical value, if a fold lies below R0 = 1 and the state's polynomial gives one."""
    from tbsweep.derive.symbolic.critical_value import critical_values
    from tbsweep.derive.symbolic.formulas import attempt
    from tbsweep.derive.system import System

    folds = [fold for fold in point.bifurcations if fold.kind == "fold" and fold.R0 is not None and fold.R0 < 1]
    if not folds or len(state.coefficients) < 3:
        return state
    formula, steps = state.r0.get(R0), r0.steps
    if not formula and steps and steps.R0:
        formula, state = steps.R0, replace(state, rates=steps.rates | state.rates)
        for name, part in reversed(steps.parts.items()):
            formula = formula.substituted({name: part})
    if not formula or not set(formula.names()).isdisjoint(point.model.equations):
        return state

    def agrees(found: CriticalValue) -> bool:
        at_folds = ({fold.parameter: fold.value, R0: fold.R0 or 0.0} for fold in folds)
        return all(critical_value_agrees(found, state, point.model, values) for values in at_folds)

    candidates = critical_values(System(point.model), point.kernel.equations, state, formula, point.controls)
    return replace(state, critical=attempt(lambda: next(filter(agrees, candidates), None)))


def critical_value_agrees(found: CriticalValue, state: EndemicState, model: Model, fold: Mapping[str, float]) -> bool:
    """Tell whether the formula gives the R0 of a computed fold. `fold` holds that R0, and its control's value.

    A formula that is said not to depend on a parameter must also give it at another value of that parameter.
    """
    at_fold = model.values | dict(fold)
    others = [at_fold | {found.parameter: 1.3 * at_fold[found.parameter]}] if found.parameter else []
    for values in (at_fold, *others):
        known = extended(model.with_definitions(values), state.rates, state.coefficients, found.coefficients)
        if not _near(evaluate(found.formula, known), fold[R0]):
            return False
    return True


def _endemic_formulas(point: Point, states: list[_State]) -> tuple[list[EndemicState], bool]:
    """Return the formulas of the endemic equilibria, and whether they cover all these `states`.

    One formula for all states is tried first, and then one for each set of compartments that are 0.
    """
    from tbsweep.derive.symbolic.endemic import endemic_state
    from tbsweep.derive.symbolic.formulas import attempt  # Jobs that only read the result do not load SymPy.
    from tbsweep.derive.symbolic.substitution import by_substitution
    from tbsweep.derive.system import System

    kernel, eq, system = point.kernel, point.kernel.equations, System(point.model)
    with np.errstate(all="ignore"):
        own = kernel.values(point.model.values)
        form = None if point.analysis.R0 is None else kernel.solvers.disease_free.form_at(own)
    by_empty = defaultdict(list)
    for state in states:
        by_empty[tuple(i for i in eq.dynamic if state.values[eq.compartments[i]] == 0)].append(state.values)
    found = attempt(partial(endemic_state, system, eq, form))
    if found and all(endemic_agrees(found, state.values) for state in states):
        return [found], True
    forms = []

    def each_form() -> None:
        for empty in sorted(by_empty, key=lambda empty: (-len(empty), empty)):  # the simplest first
            found = by_substitution(system, eq, form, by_empty[empty][-1])
            if found and all(endemic_agrees(found, values) for values in by_empty[empty]):
                forms.append(found)

    attempt(each_form)
    return forms, len(forms) == len(by_empty)


def _linearizations(point: Point, states: list[_State]) -> dict[str, Linearization]:
    """Return the checked Jacobians and characteristic function for "disease_free" and for "endemic" equilibria."""
    from tbsweep.derive.symbolic.formulas import attempt
    from tbsweep.derive.symbolic.linearization import linearization
    from tbsweep.derive.system import System

    eq, system = point.kernel.equations, System(point.model)
    jacobians = eq.jacobians
    # A conserved total that includes the people within a delay cannot eliminate a compartment.
    laws = [
        law
        for law in eq.conservation_laws
        if not any(eq.graph.sum(law[1][i] * a[i][j] for i in eq.dynamic) for a in jacobians[1:] for j in eq.dynamic)
    ]
    members = [i for i in eq.dynamic if all(i != pivot for pivot, _, _ in laws)]
    matrices = [reduced(a, eq.dynamic, laws) for a in jacobians]
    linearized = partial(linearization, system, eq, members, matrices, len(eq.conservation_laws) - len(laws))
    linearizations = {}
    for kind in dict.fromkeys(state.kind for state in states):
        own = [state for state in states if state.kind == kind]
        found = attempt(partial(linearized, disease_free=kind == "disease_free"))
        if found and all(linearization_agrees(found, state) for state in own):
            linearizations[kind] = found
    return linearizations


@np.errstate(all="ignore")
def _states(point: Point) -> list[_State]:
    """Compute the equilibria at the model's values, on both sides of each control's threshold, and at random values."""
    model, kernel, random = point.model, point.kernel, np.random.default_rng(0)
    draws = {}
    for name, parameter in model.parameters.items():
        value, (low, high) = parameter.value, parameter.bounds
        ends = np.clip([value / _SPREAD, value * _SPREAD or parameter.span()[1] / _SPREAD], low, high)
        draws[name] = np.append(value, random.uniform(ends.min(), ends.max(), _POINTS - 1))
        draws[name][: _POINTS // 2] *= value != 0  # a total may be constant only at 0
    beside = [(name, t * f) for name in point.controls if (t := point.nearest_threshold(name)) for f in (0.8, 1.25)]
    for row, (control, value) in zip(range(1, _POINTS // 2), beside, strict=False):  # one side has an endemic state
        for name, column in draws.items():
            column[row] = value if name == control else column[0]
    usable = kernel.evaluate(draws, _POINTS, ["n_endemic", *["R0"] * (point.analysis.R0 is not None)])["status"] == 0
    usable &= kernel.holds(kernel.values(draws), _POINTS)  # the other rows have other equations
    usable[0] = True
    draws = {name: values[usable] for name, values in draws.items()}
    batch, states = kernel.batch(draws, int(usable.sum())), []
    for group in equilibria(batch):
        j = group.stability(group.values, len(group.rows), with_j=True)[1]
        for k, row in enumerate(group.rows):
            values = {name: float(column[row]) for name, column in draws.items()}
            values = _with_definitions(model, values | dict(zip(model.equations, group.x[:, k].tolist(), strict=True)))
            roots = group.eigenvalues(k) if kernel.equations.kind.has_finite_spectrum else np.empty(0, complex)
            states.append(_State(group.kind, values | {R0: float(batch.r0[row])}, float(j[k]), roots))
    return states


def _with_definitions(model: Model, values: dict[str, float]) -> dict[str, float]:
    """Add the values of the model's definitions to `values`, and return it."""
    for name, expr in model.definitions.items():
        values[name] = evaluate(expr, values, model.start.time)
    return values


def _near(given: float, expected: float, scale: float = 0.0) -> bool:
    return bool(abs(given - expected) <= _TOLERANCE * max(abs(expected), scale))


def endemic_agrees(formulas: EndemicState, state: Mapping[str, float]) -> bool:
    """Tell whether the formulas reproduce this equilibrium and its R0, and whether it is a root of their polynomial."""
    values = extended(state, formulas.rates, formulas.r0, formulas.meaning, formulas.coefficients)
    pairs = [*formulas.state.items(), *formulas.root.items()]
    terms = [evaluate(term, values) for term in summands(formulas.polynomial)] if formulas.polynomial else [0.0]
    return (
        all(_near(evaluate(expr, values), values[name]) for name, expr in pairs)
        and all(_near(values[name], state[name]) for name in formulas.r0)
        and _near(sum(terms), 0, max(map(abs, terms)))
    )


@np.errstate(all="ignore")
def linearization_agrees(formulas: Linearization, state: _State) -> bool:
    """Tell whether the printed matrices Aₖ and characteristic function H agree with this equilibrium.

    At two real values of s, det(sI − Σ Aₖ exp(−sτₖ)) must equal both H(s) and the product of s − λ over the kernel's
    eigenvalues λ, as far as these exist. F(0)·G′(0) must equal the kernel's J.
    """
    found = formulas.characteristic
    values = extended(state.values, formulas.rates, formulas.entries, found.coefficients if found else {})
    matrices = np.array([[[evaluate(entry, values) for entry in row] for row in m] for m in formulas.matrices])
    delays = np.array([0, *(evaluate(delay, values) for delay in formulas.delays)])
    if not np.isfinite(matrices).all():
        return not np.isfinite(state.j)
    rates = np.abs(np.linalg.eigvals(matrices.sum(axis=0)))
    rates = np.maximum(rates, min(rates[rates > _TOLERANCE * rates.max()], default=1.0))  # a root at 0 gives no scale
    for s in (1.7 * rates.min(), 1.7 * rates.max()):  # A small s tests the low powers, and a large s the high ones.
        expected = np.linalg.det(s * np.eye(len(rates)) - np.tensordot(np.exp(-s * delays), matrices, 1))
        given = [np.prod(s - state.roots).real] * bool(state.roots.size)
        given += [evaluate(found.function, values | {formulas.variable: s})] if found else []
        if not all(_near(value, expected, np.prod(s + rates)) for value in given):
            return False
    if not found:
        return bool(state.roots.size)
    j = evaluate(found.f, values) * evaluate(found.g_slope, values)
    return _near(j, state.j, _TOLERANCE * np.prod(rates) ** 2 / rates.min())


@np.errstate(all="ignore")
def _numbers(point: Point, equilibrium: Equilibrium, formulas: Linearization | None) -> Numbers:
    """Evaluate H, F(0) and G′(0) from the eigenvalues if H is a polynomial, and otherwise from the formulas."""
    model = point.model
    if point.kernel.equations.kind.has_finite_spectrum and equilibrium.eigenvalues:
        h = np.poly([complex(*z) for z in equilibrium.eigenvalues]).real
        f, slope = (None, None) if equilibrium.bc_J is None else map(number, h[:-3:-1])
        return Numbers(h.tolist() if len(h) <= MAX_COMPARTMENTS + 1 else [], f, slope)
    if formulas and (found := formulas.characteristic):
        state = {name: np.nan if value is None else value for name, value in equilibrium.state.items()}
        values = _with_definitions(model, model.values | state)
        values = extended(values, formulas.rates, formulas.entries, found.coefficients)
        return Numbers([], number(evaluate(found.f, values)), number(evaluate(found.g_slope, values)))
    return Numbers([], None, None)
