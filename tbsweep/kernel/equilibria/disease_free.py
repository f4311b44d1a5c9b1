"""The non-negative disease-free state that is stable without disease."""

from functools import cached_property

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.kernel.equilibria.accumulators import Accumulators
from tbsweep.kernel.protocols import Stability
from tbsweep.model.equations import ConservationLaw, Equations
from tbsweep.model.status import MARGINAL, STABLE, UNSTABLE, Codes, Status, flag
from tbsweep.solvers.pseudo_transient import CONVERGED, UNBOUNDED, PseudoTransientContinuation

_TRIAL_SIZES = (1e-6, 1e12)
_NO_SHARE = 1e-10  # rounding leaves about this much of a group that the others outgrow
# A closed form fails where a leading coefficient is 0 or its digits cancel, and an empty population may yet grow.
_PERHAPS_ELSEWHERE = (Status.no_disease_free_state, Status.unbounded_growth, Status.empty_population)


def drift(equations: Equations, laws: list[ConservationLaw], rates: list[Node]) -> Node:
    """0 where the totals are indeed constant. Most are for all values; some need, say, equal births and deaths."""
    graph = equations.graph
    changes = [graph.sum(w * rate for w, rate in zip(weights, rates, strict=True)) for _, weights, _ in laws]
    somewhere = {v: 1 + 1 / (3 + i) for state in (equations.x, equations.y) for i, v in enumerate(state)}
    return graph.sum(abs(equations.rounding.cleaned(c)) for c in graph.substitute(changes, somewhere))


class DiseaseFree:
    status_as_equilibrium = Status.ok

    def __init__(self, equations: Equations, stability: Stability) -> None:
        """`stability` judges the uninfected compartments alone."""
        self._equations = eq = equations
        graph, rounding = eq.graph, eq.rounding
        rates = eq.without_disease(eq.rates)
        self._stability = stability
        self._forms = [Program([rounding.cleaned(node) for node in form]) for form in eq.disease_free_forms]
        self._start = Program(eq.disease_free_start)
        balances = [*eq.disease_free_balances.values(), *(rates[i] for i in eq.absent)]
        self._accumulators = Accumulators(eq, disease_free=True)
        divisors = {node.args[1] for node in ancestors(eq.rates) if node.op == "div"}
        sizes = eq.without_disease(
            sorted((d for d in divisors if not inputs_of([d]).isdisjoint(eq.x)), key=lambda d: d.number)
        )
        self._checks = Program(
            [
                graph.fold("min", (rounding.absolute(size) for size in sizes if size), 1),
                graph.fold("min", (eq.y[i] for i in eq.uninfected), 0),
                graph.fold("max", rounding.excess(balances, 1e-11), 0),
                drift(eq, eq.disease_free_laws, rates),
            ]
        )

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        """The state, (compartments, rows), and the reason where it is NaN. An accumulator that grows is NaN too."""
        if self._equations.disease_free_is_linear:
            state = self._forms[0](values, rows)
            status, strictly = self._judge(values, state)
            flag(status, ~strictly, Status.disease_free_not_fixed)
        else:
            state, status = self._choose(values, rows)
        if status.any():
            state[:, status != 0] = np.nan
        return state, status

    def stable_states(self, values: Values) -> list[Floats]:
        """All that can be found at one point."""
        trials = [] if self._forms else [self._settled(values, 1, 10.0**k) for k in range(-6, 13)]
        found: list[Floats] = []
        for state in [form(values, 1) for form in self._forms] + trials:
            status, strictly = self._judge(values, state)
            if not status[0] and strictly[0] and not any(self._alike(state, other[:, None])[0] for other in found):
                found.append(state[:, 0])
        return found

    def form_at(self, values: Values) -> list[Node] | None:
        """The closed form of the state that one point has."""
        eq = self._equations
        if eq.disease_free_is_linear:
            return eq.disease_free_forms[0]
        state, _ = self(values, 1)
        pairs = zip(eq.disease_free_forms, self._forms, strict=True)
        return next((form for form, program in pairs if self._alike(program(values, 1), state)[0]), None)

    def _judge(self, values: Values, state: Floats) -> tuple[Codes, Mask]:
        """The status of a candidate, and whether it is stable and not merely marginal."""
        rows = state.shape[1]
        values = values | named("y", state)
        divisor, lowest, misfit, drifting = self._checks(values, rows)
        status = np.zeros(rows, np.int8)
        flag(status, drifting > 0, Status.not_conserved)
        if not self._equations.disease_free_is_linear:
            flag(status, np.asarray(np.fmax.reduce(state) == np.inf), Status.unbounded_growth)
        least = _NO_SHARE if self._equations.proportions else 0
        flag(status, (divisor <= least) & (lowest >= -least), Status.empty_population)
        flag(status, lowest < 0, Status.negative_disease_free_state)
        flag(status, ~(misfit <= 0) | np.isnan(lowest), Status.no_disease_free_state)
        if not status.any():
            verdict, _ = self._stability(values, rows)
        else:
            verdict, fit = np.zeros(rows, np.int8), np.flatnonzero(status == 0)
            verdict[fit], _ = self._stability(select(values, fit), fit.size)
        flag(status, verdict == UNSTABLE, Status.unstable_without_disease)
        flag(status, verdict < STABLE, Status.no_disease_free_state)
        self._accumulators.fill(values, state)
        return status, verdict != MARGINAL

    def _choose(self, values: Values, rows: int) -> tuple[Floats, Codes]:
        state, status, count = self._best(values, [form(values, rows) for form in self._forms], rows)
        has_start = bool(self._equations.initial) or any(self._equations.disease_free_start)
        failed = np.isin(status, _PERHAPS_ELSEWHERE)
        open_rows = np.flatnonzero(failed | ((count > 1) & has_start))
        if open_rows.size:
            some = select(values, open_rows)
            trials = [self._settled(some, open_rows.size, size) for size in ((None,) if has_start else _TRIAL_SIZES)]
            state[:, open_rows], status[open_rows], _ = self._best(some, trials, open_rows.size)
        return state, status

    def _best(self, values: Values, candidates: list[Floats], rows: int) -> tuple[Floats, Codes, Codes]:
        """Also the number of admissible states. An empty population yields to one that is filled."""
        members = self._equations.uninfected
        best = np.full((len(self._equations.x), rows), np.nan)
        merit, count, rivals = np.full(rows, -1), np.zeros(rows, np.int8), np.zeros(rows, bool)
        causes = np.zeros((len(Status), rows), bool)
        for state in candidates:
            status, strictly = self._judge(values, state)
            causes[status, np.arange(rows)] = True
            new = (status == 0) & ~self._alike(state, best)
            own = np.where(new, strictly * len(best) + np.count_nonzero(state[members], axis=0), -1)
            rivals = np.where(own > merit, False, rivals | (new & (own == merit)))
            best, merit, count = np.where(own > merit, state, best), np.maximum(own, merit), count + new
        status = np.zeros(rows, np.int8)
        flag(status, rivals, Status.several_disease_free_states)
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

    def _alike(self, a: Floats, b: Floats) -> Mask:
        members = self._equations.uninfected
        return np.asarray((np.abs(a[members] - b[members]) <= 1e-7 * np.abs(a[members])).all(axis=0))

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

    def _settled(self, values: Values, rows: int, size: float | None) -> Floats:
        """The end of the flow from the model's own start, or from compartments of this size; perhaps infinite."""
        state, members = self._start(values, rows), self._equations.uninfected
        end, outcome = self._continuation(
            values, state[members] if size is None else np.full((len(members), rows), size)
        )
        state[members] = np.where(outcome == CONVERGED, end, np.where(outcome == UNBOUNDED, np.inf, np.nan))
        state[self._equations.infected] = 0
        return state
