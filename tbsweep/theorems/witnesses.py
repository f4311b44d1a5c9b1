"""Refute a statement by a start from which it fails. These are numerical results, which the user can run again."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.linalg import null_space

from tbsweep.compiled.program import Floats
from tbsweep.theorems.search.budget import Budget
from tbsweep.theorems.search.laurent import Laurent
from tbsweep.theorems.search.system import System

_STARTS = 6
_STAGES = 10  # Each stage of an integration lasts as long as the slowest decay at the target takes, times _STAGE.
_STAGE = 10
_APART = 1e-3  # the relative distance at which two states count as different
_CLOSED = 1e-7  # A cycle's peaks must repeat to this share of its amplitude.


@dataclass(frozen=True)
class State:
    """An equilibrium that the kernel has found. `x` has the shape (n,), in the order of the system."""

    is_endemic: bool
    stability: str | None
    x: Floats


class Flow:
    """The rates in floating point. `planes` holds the weights of the conserved totals, in the shape (totals, n)."""

    def __init__(self, system: System, through: Floats) -> None:
        self.system, self.size = system, float(through.sum()) or 1.0
        self._rates, self._sums = self._tabulated(system.rates), self._tabulated(list(system.sums.values()))
        forms = system.planes(through.tolist())
        weights = [system.field.approximate(system.coefficient(g, i)) for g in forms for i in range(system.n)]
        self.planes = np.reshape(weights, (len(forms), system.n))

    def _tabulated(self, polynomials: Sequence[Laurent]) -> tuple[Floats, Floats]:
        monomials = sorted({monomial for polynomial in polynomials for monomial in polynomial})
        size, zero = self.system.field.approximate, self.system.field.domain.zero
        coefficients = [size(polynomial.get(m, zero)) for polynomial in polynomials for m in monomials]
        powers = np.reshape(monomials, (len(monomials), len(self.system.names)))
        return np.reshape(coefficients, (len(polynomials), len(monomials))), powers

    def has_rounded_total(self) -> bool:
        """Tell whether a total is conserved to within rounding error, though not in exact arithmetic."""
        terms = self._rates[0] * self._monomials(np.full(self.system.n, self.size))
        return bool(self.system.n - np.linalg.matrix_rank(terms, rtol=1e-14) > len(self.planes))

    def __call__(self, x: Floats) -> Floats:
        return self._rates[0] @ self._monomials(x)

    def _monomials(self, x: Floats) -> Floats:
        sums = self._sums[0] @ (x ** self._sums[1][:, : len(x)]).prod(axis=1)
        return (np.concatenate([x, sums]) ** self._rates[1]).prod(axis=1)

    def jacobian(self, x: Floats) -> Floats:
        """Differentiate by complex steps, which lose no digits."""
        step = 1e-30 * self.size
        return np.array([self(x + 1j * step * unit).imag / step for unit in np.eye(len(x))]).T

    def eigenvalues(self, x: Floats) -> Any:
        """Return the eigenvalues of the Jacobian within the plane of the conserved totals."""
        basis = null_space(self.planes) if len(self.planes) else np.eye(len(x))
        return np.linalg.eigvals(basis.T @ self.jacobian(x) @ basis)

    def onto_plane(self, x: Floats, through: Floats) -> Floats | None:
        """Rescale a positive state until its conserved totals are those of `through` (iterative scaling)."""
        x = x.copy()
        for _ in range(200):
            errors = self.planes @ (through - x)
            if (np.abs(errors) <= 1e-14 * (np.abs(self.planes) @ x)).all():
                return x
            multipliers = np.linalg.lstsq((self.planes * x) @ self.planes.T, errors)[0]
            x *= np.exp(np.clip(self.planes.T @ multipliers, -1, 1))
        return None

    def named(self, x: Floats) -> dict[str, float]:
        """Return the compartments of the model file by name. The implicit classes follow from them."""
        return dict(zip(self.system.names[: self.system.n - len(self.system.implied)], x.tolist(), strict=False))


def _near(flow: Flow, state: State, share: float) -> dict[str, float]:
    """Return a positive start close to an equilibrium, and on its plane."""
    start = np.where(state.x > 0, state.x * (1 + share * np.cos(np.arange(len(state.x)))), share * flow.size)
    placed = flow.onto_plane(start, state.x)
    return flow.named(start if placed is None else placed)


def by_equilibria(flow: Flow, target: State, states: Sequence[State]) -> tuple[str, dict[str, Any]] | None:
    """Return a reason and a witness if the target is unstable, or if another equilibrium keeps a positive start."""
    if target.stability == "unstable":
        growth = float(flow.eigenvalues(target.x).real.max())
        witness = {"kind": "unstable", "start": _near(flow, target, 1e-4), "state": flow.named(target.x)}
        return f"the state is unstable, with an eigenvalue of real part {growth:.4g}", witness
    for other in sorted(states, key=lambda state: state.stability != "stable"):
        endemic = "another endemic" if target.is_endemic else "an endemic"
        if other is not target and other.stability == "stable":
            witness = {"kind": "other_state", "start": _near(flow, other, 1e-7), "state": flow.named(other.x)}
            return f"{endemic if other.is_endemic else 'the disease-free'} state is stable too", witness
        if other is not target and (other.x > 0).all():
            witness = {"kind": "other_state", "start": flow.named(other.x), "state": flow.named(other.x)}
            return "another equilibrium has all its compartments positive", witness
    return None


def by_integration(flow: Flow, target: State, budget: Budget) -> tuple[str, dict[str, Any]] | None:
    """Return a reason and a witness if one of a few far-apart starts comes to rest elsewhere, or ends on a cycle."""
    decays = np.abs(flow.eigenvalues(target.x).real)
    fastest = np.abs(flow.jacobian(target.x)).max() or 1.0
    duration = _STAGE / min(decays[decays > 1e-9 * fastest], default=fastest / 100)
    generator = np.random.default_rng(0)
    for k in range(_STARTS):
        drawn = flow.size * 10 ** generator.uniform(-6 if k % 2 else -2, 0.5, flow.system.n)
        if (start := flow.onto_plane(drawn, target.x)) is None:
            continue
        for path in _stages(flow, start, duration, budget):
            end = path[-1]
            if (np.abs(end - target.x) <= _APART * np.where(target.x > 0, target.x, flow.size)).all():
                break
            if np.abs(end - target.x).max() > _APART * flow.size and _is_at_rest(flow, end, duration):
                witness = {"kind": "other_state", "start": flow.named(start), "state": flow.named(end)}
                return "a solution comes to rest at another state", witness
            if period := _period(flow, path, duration, budget):
                return "a solution ends on a cycle", {"kind": "cycle", "start": flow.named(start), "period": period}
    return None


def _integrated(flow: Flow, start: Floats, times: Floats, tolerance: float) -> Floats | None:
    """Integrate the logarithms, so that no compartment is lost when it is very small. The shape is (times, n)."""

    def growth(logarithms: Floats, _: float) -> Floats:
        x = np.exp(np.clip(logarithms, -150, 150))
        return flow(x) / x

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", ODEintWarning)
        try:
            logarithms = odeint(growth, np.log(start), times, rtol=tolerance, atol=tolerance, mxstep=2000)
        except ODEintWarning:
            return None
    return np.exp(np.clip(logarithms, -150, 150)) if np.isfinite(logarithms).all() else None


def _stages(flow: Flow, start: Floats, duration: float, budget: Budget) -> Iterator[Floats]:
    for _ in range(_STAGES):
        budget.left()
        if (path := _integrated(flow, start, np.linspace(0, duration, 2001), 1e-8)) is None:
            return
        yield path
        start = path[-1]


def _is_at_rest(flow: Flow, x: Floats, duration: float) -> bool:
    """Tell whether nothing moves, and nothing would grow from there as it does near a saddle."""
    change = flow(x) * duration  # A small compartment that rises may yet take over, so its own size is the measure.
    is_still = ((-1e-10 * flow.size < change) & (change < 1e-10 * x)).all()
    return bool(is_still and flow.eigenvalues(x).real.max() * duration < 1e-8)


def _period(flow: Flow, path: Floats, duration: float, budget: Budget) -> float | None:
    """Return the period if the path has ended on a cycle, whose peaks repeat under a much finer integration."""
    swings = np.log(path[len(path) // 2 :])
    series = swings[:, (i := int(np.ptp(swings, axis=0).argmax()))]
    peaks = np.flatnonzero((series[1:-1] > series[:-2]) & (series[1:-1] >= series[2:]))
    if len(peaks) < 3 or np.ptp(series[peaks[-2] :]) < max(0.1, 0.9 * np.ptp(series)):
        return None
    budget.left()
    times = np.linspace(0, 3.5 * (peaks[-1] - peaks[-2]) * duration / (len(path) - 1), 100_001)
    if (fine := _integrated(flow, path[-1], times, 1e-12)) is None:
        return None
    series = np.log(fine[:, i])
    peaks = 1 + np.flatnonzero((series[1:-1] > series[:-2]) & (series[1:-1] >= series[2:]))
    if len(peaks) < 3 or np.ptp(series[peaks]) > _CLOSED * np.ptp(series):
        return None
    return float(times[peaks[1]] - times[peaks[0]])


def falling_compartment(system: System) -> dict[str, Any] | None:
    """Look for a state with one compartment at 0 and a negative rate of it, among powers of 10."""
    field, generator = system.field, np.random.default_rng(0)
    written = system.n - len(system.implied)
    for i, rate in enumerate(system.rates[:written]):
        if all(c > 0 for monomial, c in rate.items() if not monomial[i]):
            continue
        for spread in np.linspace(0, 12, 300):
            powers = generator.uniform(-spread, spread, written).round().astype(int).tolist()
            state = {j: field.of(10) ** power for j, power in enumerate(powers)} | {i: field.of(0)}
            for j, form in enumerate(system.implied, written):
                state[j] = -system.coefficient(form.given(state))
            values = system.lifted(state)
            is_valid = min(state.values()) >= 0 and all(values[k] > 0 for k in system.sums)
            if is_valid and system.coefficient(rate.given(values)) < 0:
                return {"start": system.state_text(state), "falls": system.names[i]}
    return None
