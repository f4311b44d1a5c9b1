"""The solution from the initial state, by a stiff solver."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from tbsweep.algebra.matrices import flat
from tbsweep.algebra.program import Floats, Program, named
from tbsweep.analysis.equilibria import Equilibrium
from tbsweep.kernel.evaluation import Kernel

_MOST_CALLS = 60_000
_POINTS = 401


@dataclass(frozen=True)
class TimeCourse:
    times: Floats
    states: Floats  # (compartments, times)
    note: str  # about the start, or why there is no solution


class _TooLong(Exception):
    pass


@np.errstate(all="ignore")
def time_course(kernel: Kernel, equilibria: list[Equilibrium], horizon: float | None) -> TimeCourse:
    eq = kernel.equations
    nothing = np.empty(0), np.empty((len(eq.x), 0))
    if eq.initial:
        start, note = Program(eq.initial).at(eq.baseline), ""
    else:
        start = np.nan_to_num(kernel.batch({}, 1).disease_free[:, 0])
        if start.any():
            largest = start.argmax()
            start[eq.infected] = start[largest] * 1e-3 / len(eq.infected)
            start[largest] *= 1 - 1e-3
            note = "The model has no initial state, so the course starts at the disease-free state with 0.1% infected."
        elif equilibria and equilibria[-1].kind == "endemic":  # the susceptibles have no compartment
            start = 1e-3 * np.array([value or 0.0 for value in equilibria[-1].state.values()])
            note = "The model has no initial state, so the course starts at 0.1% of the endemic state."
        else:
            return TimeCourse(*nothing, "A time course of this model needs an initial state.")
    solution = _solve(kernel, start, horizon or _long_time(equilibria))
    if solution is None:
        return TimeCourse(
            *nothing, "The solver could not follow the equations to the end. A shorter `horizon` may help."
        )
    end = horizon or _settling_time(solution.t, solution.y[eq.dynamic])
    # Times on a log scale as well, so that a fast start is not stepped over.
    moved = np.abs(solution.y - start[:, None]).max(axis=0) > 1e-3 * np.abs(solution.y).max()
    early = solution.t[moved.argmax()] if moved.any() else end
    fast = np.geomspace(early / 10, end, _POINTS // 2)[:-1] if early < end / _POINTS else np.empty(0)
    times = np.union1d(np.linspace(0, end, _POINTS), fast)
    states = solution.sol(times)
    states[:, 0] = start
    return TimeCourse(times, np.where(np.abs(states) < 1e-15 * start.sum(), np.maximum(states, 0), states), note)


def _solve(kernel: Kernel, start: Floats, end: float) -> Any:
    from scipy.integrate import solve_ivp  # `analyze` does without

    eq = kernel.equations
    rates, jacobian, baseline = Program(eq.rates), Program(flat(eq.jacobian)), eq.baseline
    # The first absolute tolerance is tiny, because an outbreak can return from a very deep trough.
    for method, floor in (("LSODA", 1e-40), ("Radau", 1e-14)):
        calls = count()

        def slope(_: float, x: Floats, calls: "count[int]" = calls) -> Floats:
            result = rates.at(baseline | named("x", x))
            if next(calls) > _MOST_CALLS or not np.isfinite(result).all():
                raise _TooLong
            return result

        try:
            solution = solve_ivp(
                slope,
                (0, end),
                start,
                method,
                jac=lambda _, x: np.nan_to_num(jacobian.at(baseline | named("x", x))).reshape(len(x), len(x)),
                rtol=1e-9,
                atol=floor * (start.sum() or 1),
                dense_output=True,
            )
        except (_TooLong, ValueError):
            continue
        if solution.success:
            return solution
    return None


def _long_time(equilibria: list[Equilibrium]) -> float:
    """Long enough for the slowest mode, but at most 20 oscillations."""
    roots = np.array([complex(*z) for e in equilibria for z in e.eigenvalues] or [1j / 10])
    rates = np.abs(roots.real)
    rates = rates[rates > 1e-7 * np.abs(roots).max()]
    end = 30 / rates.min() if rates.size else 1000.0
    lasting = np.abs(roots.imag[np.abs(roots.imag) > -20 * roots.real])
    return float(min(end, 20 * 2 * np.pi / lasting.max())) if lasting.any() else float(end)


def _settling_time(times: Floats, states: Floats) -> float:
    """A round time by which every compartment is within 1% of its whole swing from its last value."""
    away = np.abs(states - states[:, -1:])
    unsettled = np.flatnonzero((away > 0.01 * away.max(axis=1, keepdims=True)).any(axis=0))
    end = 1.2 * times[min(unsettled[-1] + 1, len(times) - 1)] if unsettled.size else times[-1]
    unit = 10 ** np.floor(np.log10(end)) / 2
    return float(min(np.ceil(end / unit) * unit, times[-1]))
