"""The disease-free equilibrium: the non-negative steady state without infection that is stable while none is present.

The candidates are the closed forms that the derivation found. Each is checked for its sign, its residual and its linear
stability. If none passes, or several do and the model has an initial state, pseudo-transient continuation follows the
equations without disease to their steady state.

`values` holds the parameters p0, p1, … of `rows` independent rows. A state has the shape (compartments, rows), and a
status has the shape (rows,).
"""

from functools import cached_property

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.equilibria import Accumulators, conservation_residual
from tbsweep.kernel.protocols import Stability
from tbsweep.model.equations import Equations
from tbsweep.model.status import MARGINAL, STABLE, UNSTABLE, Codes, Status, flag
from tbsweep.solvers.pseudo_transient import CONVERGED, UNBOUNDED, PseudoTransientContinuation

# Without an initial state, the continuation starts from a very small and a very large population.
_TRIAL_SIZES = (1e-6, 1e12)
# A proportion below this counts as 0. Rounding leaves about this much of a group that the others outgrow.
_ZERO_PROPORTION = 1e-10
# A balance equation must hold to within this fraction of the size of its terms.
_RESIDUAL_RTOL = 1e-11
# Two candidates are the same equilibrium if every compartment agrees to within this fraction.
_SAME_STATE_RTOL = 1e-7
# These failures of the closed forms are retried by continuation. A closed form fails where a leading coefficient is 0
# or its digits cancel, and a population that is empty in the closed form may grow from a positive start.
_RETRIED = (Status.no_disease_free_state, Status.unbounded_growth, Status.empty_population)


def _totals_with_imports(eq: Equations) -> list[Node]:
    """Return the residuals of the conserved totals whose infected have an inflow without disease, in p and y.

    If some of those who replace the leavers arrive infected, the only steady state without infection is empty, and a
    population of constant size cannot reach it.
    """
    if not eq.conservation_laws:
        return []
    steady, graph = eq.steady_state_equations(), eq.graph
    rates = graph.substitute(eq.rates, {eq.x[i]: 0 for i in eq.infected})
    fed = (pivot for pivot, weights, _ in eq.conservation_laws if graph.sum(weights[i] * rates[i] for i in eq.infected))
    return eq.without_disease([steady[pivot] for pivot in fed])


class DiseaseFree:
    """The `DiseaseFreeSolver` of a model whose disease-free solution is constant."""

    status_as_equilibrium = Status.ok

    def __init__(self, equations: Equations, stability: Stability) -> None:
        """Compile the closed forms and their checks. `stability` tests the uninfected compartments alone."""
        self._equations = eq = equations
        graph, rounding = eq.graph, eq.rounding
        rates = eq.without_disease(eq.rates)
        self._stability = stability
        self._forms = [Program([rounding.cleaned(node) for node in form]) for form in eq.disease_free_forms]
        self._start = Program(eq.disease_free_start)
        balances = [*eq.disease_free_balances.values(), *(rates[i] for i in eq.absent if i not in eq.held)]
        balances += _totals_with_imports(eq)
        self._accumulators = Accumulators(eq, disease_free=True)
        divisors = {node.args[1] for node in ancestors(eq.rates) if node.op == "div"}
        sizes = eq.without_disease(
            sorted((d for d in divisors if not inputs_of([d]).isdisjoint(eq.x)), key=lambda d: d.number)
        )
        # The checks are the smallest denominator, the smallest compartment, the excess residual and the imbalance.
        self._checks = Program(
            [
                graph.fold("min", (rounding.absolute(size) for size in sizes if size), 1),
                graph.fold("min", (eq.y[i] for i in eq.uninfected), 0),
                graph.fold("max", rounding.excess(balances, _RESIDUAL_RTOL), 0),
                conservation_residual(eq, eq.disease_free_laws, rates),
            ]
        )

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        """Return the state, and the status that says why it is NaN. An accumulator that keeps growing is also NaN."""
        if self._equations.disease_free_is_linear:
            state = self._forms[0](values, rows)
            status, asymptotic = self._check(values, state)
            flag(status, ~asymptotic, Status.disease_free_not_fixed)
        else:
            state, status = self._choose(values, rows)
        if status.any():
            state[:, status != 0] = np.nan
        return state, status

    def stable_states(self, values: Values) -> list[Floats]:
        """Return the distinct asymptotically stable states of one row, each of the shape (compartments,).

        Without closed forms, the continuation is started from populations of 19 different orders of magnitude.
        """
        trials = [] if self._forms else [self._steady_state(values, 1, 10.0**k) for k in range(-6, 13)]
        found: list[Floats] = []
        for state in [form(values, 1) for form in self._forms] + trials:
            status, asymptotic = self._check(values, state)
            is_new = not any(self._are_equal(state, other[:, None])[0] for other in found)
            if not status[0] and asymptotic[0] and is_new:
                found.append(state[:, 0])
        return found

    def form_at(self, values: Values) -> list[Node] | None:
        """Return the closed form that equals the state of one row, or None if there is none."""
        eq = self._equations
        if eq.disease_free_is_linear:
            return eq.disease_free_forms[0]
        state, _ = self(values, 1)
        pairs = zip(eq.disease_free_forms, self._forms, strict=True)
        return next((form for form, program in pairs if self._are_equal(program(values, 1), state)[0]), None)

    def _check(self, values: Values, state: Floats) -> tuple[Codes, Mask]:
        """Return a candidate's status, and flag the rows in which its stability is not merely marginal.

        The accumulators of `state` are filled in on the way.
        """
        rows = state.shape[1]
        values = values | named("y", state)
        divisor, lowest, residual, imbalance = self._checks(values, rows)
        status = np.zeros(rows, np.int8)
        flag(status, imbalance > 0, Status.not_conserved)
        if not self._equations.disease_free_is_linear:
            flag(status, np.asarray(np.fmax.reduce(state) == np.inf), Status.unbounded_growth)
        tolerance = _ZERO_PROPORTION if self._equations.proportions else 0
        flag(status, (divisor <= tolerance) & (lowest >= -tolerance), Status.empty_population)
        flag(status, lowest < 0, Status.negative_disease_free_state)
        flag(status, ~(residual <= 0) | np.isnan(lowest), Status.no_disease_free_state)
        if not status.any():
            verdict, _ = self._stability(values, rows)
        else:
            verdict, valid = np.zeros(rows, np.int8), np.flatnonzero(status == 0)
            verdict[valid], _ = self._stability(select(values, valid), valid.size)
        flag(status, verdict == UNSTABLE, Status.unstable_without_disease)
        flag(status, verdict < STABLE, Status.no_disease_free_state)
        self._accumulators.fill(values, state)
        return status, verdict != MARGINAL

    def _choose(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        """Return the best closed form and its status, or the result of the continuation where they do not decide."""
        state, status, count = self._best(values, [form(values, rows) for form in self._forms], rows)
        has_start = bool(self._equations.initial) or any(self._equations.disease_free_start)
        failed = np.isin(status, _RETRIED)
        retried = np.flatnonzero(failed | ((count > 1) & has_start))
        if retried.size:
            subset = select(values, retried)
            sizes = (None,) if has_start else _TRIAL_SIZES
            trials = [self._steady_state(subset, retried.size, size) for size in sizes]
            state[:, retried], status[retried], _ = self._best(subset, trials, retried.size)
        return state, status

    def _best(self, values: Values, candidates: list[Floats], rows: int) -> tuple[Floats, Codes, Codes]:
        """Return the best valid candidate of each row, its status, and the number of valid candidates.

        A non-empty population is preferred to an empty one. A tie gives the status `several_disease_free_states`.
        """
        members = self._equations.uninfected
        best = np.full((len(self._equations.x), rows), np.nan)
        best_score, count, tied = np.full(rows, -1), np.zeros(rows, np.int8), np.zeros(rows, bool)
        causes = np.zeros((len(Status), rows), bool)
        for state in candidates:
            status, asymptotic = self._check(values, state)
            causes[status, np.arange(rows)] = True
            new = (status == 0) & ~self._are_equal(state, best)
            # The score puts asymptotic stability first, and the number of non-zero compartments second.
            score = np.where(new, asymptotic * len(best) + np.count_nonzero(state[members], axis=0), -1)
            tied = np.where(score > best_score, False, tied | (new & (score == best_score)))
            best = np.where(score > best_score, state, best)
            best_score, count = np.maximum(score, best_score), count + new
        status = np.zeros(rows, np.int8)
        flag(status, tied, Status.several_disease_free_states)
        for cause in (
            Status.not_conserved,
            Status.unbounded_growth,
            Status.no_disease_free_state,
            Status.unstable_without_disease,
            Status.empty_population,
            Status.negative_disease_free_state,
        ):
            flag(status, (count == 0) & causes[cause], cause)
        flag(status, count == 0, Status.no_disease_free_state)
        return best, status, count

    def _are_equal(self, a: Floats, b: Floats) -> Mask:
        members = self._equations.uninfected
        return np.asarray((np.abs(a[members] - b[members]) <= _SAME_STATE_RTOL * np.abs(a[members])).all(axis=0))

    @cached_property
    def _continuation(self) -> PseudoTransientContinuation:
        eq = self._equations
        replaced = {pivot: equation for pivot, _, equation in eq.disease_free_laws}
        rates = [replaced.get(i, eq.rates[i]) for i in eq.uninfected]
        rates = eq.graph.substitute(rates, {eq.x[i]: 0 for i in eq.infected})
        unknowns = [eq.x[i] for i in eq.uninfected]
        return PseudoTransientContinuation(
            dict(zip(unknowns, rates, strict=True)), {eq.x[pivot] for pivot in replaced}, eq.rounding
        )

    def _steady_state(self, values: Values, rows: int, size: float | None) -> Floats:
        """Follow the equations without disease from compartments of this size, or from the model's own start if None.

        The result is infinite where the population grows without bound, and NaN where the iteration does not converge.
        """
        state, members = self._start(values, rows), self._equations.uninfected
        start = state[members] if size is None else np.full((len(members), rows), size)
        end, outcome = self._continuation(values, start)
        state[members] = np.where(outcome == CONVERGED, end, np.where(outcome == UNBOUNDED, np.inf, np.nan))
        state[self._equations.infected] = 0
        return state
