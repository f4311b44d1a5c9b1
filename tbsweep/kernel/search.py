"""The numeric search for endemic states: several starts on every support, and more where the count must be wrong.

In a bounded population the signs of det(−Jacobian), over the equilibria that no absent strain can invade, add up to 1
(Hofbauer 1990). A sum that differs proves that a state was missed. A pair can still be missed, so the search is never
called exhaustive.
"""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.matrices import pivots, submatrix
from tbsweep.algebra.program import Floats, Program, Rows, Values, named, select
from tbsweep.kernel.disease_free import DiseaseFree
from tbsweep.kernel.newton import Newton
from tbsweep.kernel.starts import FEW, LAST_RESORT, MANY, Effort, run_from_starts
from tbsweep.kernel.states import States
from tbsweep.kernel.status import Codes, Status, flag
from tbsweep.kernel.supports import Support, Supports

_PROBES = 2**14  # rows times the square of the compartments, up to 256 rows

Signs = tuple[int, ...]
Found = tuple[Support, States, Floats]  # with the sign of each state


class Search:
    def __init__(self, equations: Equations, disease_free: DiseaseFree) -> None:
        self._disease_free = disease_free
        self._equations = eq = equations
        rates = list(dict.fromkeys(rate for _, rate, _ in eq.terms))
        self._rate_of_term = [rates.index(rate) for _, rate, _ in eq.terms]
        self._rates = Program([eq.rounding.cleaned(rate) for rate in rates])
        supports = Supports(eq)
        self._supports, self._is_lasting = cache(supports), cache(supports.is_lasting)
        self._newton = cache(lambda signs, support: Newton(eq, signs, support))
        self._resistance = cache(self._make_resistance)

    def __call__(self, values: Values, rows: int) -> tuple[States, Codes]:
        """`values` hold the parameters and, as y, the disease-free state or NaN."""
        return self._search(values, rows, self._effort)

    @cached_property
    def _effort(self) -> Effort:
        """Few starts, unless many find more at seeded points around the model's values. No row has a say in this."""
        eq, generator = self._equations, np.random.default_rng(0)
        rows = min(max(_PROBES // len(eq.x) ** 2, 8), 256)
        factors = 10 ** generator.uniform(-0.5, 0.5, (len(eq.p), rows))
        factors[:, 0] = 1
        values = named("p", np.clip(factors * np.array(eq.values)[:, None], *np.array(eq.bounds).T[:, :, None]))
        values |= named("y", self._disease_free(values, rows)[0])
        few, many = (np.bincount(self._search(values, rows, e)[0].rows, minlength=rows) for e in (FEW, MANY))
        return MANY if (many > few).any() else FEW

    def _search(self, values: Values, rows: int, effort: Effort) -> tuple[States, Codes]:
        parts, status = [], np.zeros(rows, np.int8)
        for which, signs, healthy in self._groups(values, rows):
            found, status[which] = self._in_group(select(values, which), which.size, signs, healthy, effort)
            parts += [States(which[states.rows], states.x) for _, states, _ in found]
        return States.joined(parts, len(self._equations.x)), status

    def _groups(self, values: Values, rows: int) -> Iterator[tuple[Rows, Signs, Support | None]]:
        """The rows in which the same terms are gains and the same compartments are filled without disease."""
        uninfected = self._equations.uninfected
        signs = np.vstack([np.sign(self._rates(values, rows)), *(np.sign(values[f"y{i}"]) for i in uninfected)])
        signs = np.nan_to_num(signs, nan=2).astype(np.int8)
        varying = signs[(signs != signs[:, :1]).any(axis=1)]
        group = np.unique(varying, axis=1, return_inverse=True)[1].ravel() if len(varying) else np.zeros(rows, np.intp)
        for number in range(group.max(initial=-1) + 1):
            which = np.flatnonzero(group == number)
            pattern = signs[:, which[0]].tolist()
            of_rates, filled = pattern[: len(pattern) - len(uninfected)], pattern[len(pattern) - len(uninfected) :]
            if 2 not in of_rates:
                healthy = frozenset(i for i, sign in zip(uninfected, filled, strict=True) if sign)
                yield which, tuple(of_rates[k] for k in self._rate_of_term), None if 2 in filled else healthy

    def _in_group(
        self, values: Values, rows: int, signs: Signs, healthy: Support | None, effort: Effort
    ) -> tuple[list[Found], Codes]:
        eq = self._equations
        status, everyone = np.zeros(rows, np.int8), np.arange(rows)
        state = np.nan_to_num(np.stack([values[f"y{i}"] for i in range(len(eq.x))]))
        state[eq.accumulators] = 0
        known: list[Found] = [] if healthy is None else [(healthy, States(everyone, state), np.ones(rows))]
        # Where the population has a whole line of disease-free states, an epidemic can simply end on it.
        bounded = len(eq.disease_free_laws) == len(eq.laws)
        for support in self._supports(signs, healthy):
            newton = self._newton(signs, support)
            if not newton.is_possible:
                continue
            runs = run_from_starts(newton, values, everyone, state, effort)
            found, loose = self._examined(newton, values, runs, state)
            if bounded and (doubtful := np.flatnonzero(self._miscounted(values, rows, found, known))).size:
                more = run_from_starts(newton, values, doubtful, state, LAST_RESORT)
                found, loose = self._examined(newton, values, States.joined([runs, more], len(state)), state)
                lasting = healthy is not None and self._is_lasting(
                    signs, healthy
                )  # else extinction takes the place of a state
                missing = self._miscounted(values, rows, found, known) & lasting
                missing[loose] = False
                flag(status, missing, Status.endemic_not_found)
            status[loose] = Status.endemic_not_isolated
            known.append(found)
        return known[healthy is not None :], status

    def _examined(self, newton: Newton, values: Values, runs: States, healthy: Floats) -> tuple[Found, Rows]:
        """The distinct solutions, and the rows that have a continuum of them."""
        states = runs.distinct()
        solves, gain, signs = newton.examine(values, states)
        isolated = gain < 1e11
        size = np.maximum(states.x.sum(axis=0), np.where(healthy.any(axis=0), healthy.sum(axis=0), 1)[states.rows])
        # At R0 = 1 exactly, the search creeps up to the boundary until rounding stops it.
        inside = states.x[newton.members].min(axis=0) > 1e-9 * size
        good = np.flatnonzero(solves & isolated)
        good = good[states.where(good).are_new(1e-6 + 1e-13 * gain[good])]
        return (frozenset(newton.members), states.where(good), signs[good]), states.rows[solves & ~isolated & inside]

    def _miscounted(self, values: Values, rows: int, found: Found, known: list[Found]) -> np.ndarray:
        support, states, signs = found
        count = np.bincount(states.rows, signs, rows)
        infected = frozenset(self._equations.infected)
        for smaller, others, other_signs in known:
            if smaller & infected <= support and support - smaller:
                resistance = self._resistance(tuple(sorted(support - smaller)))
                lowest = resistance(select(values, others.rows) | named("x", others.x), len(others.rows))[0]
                resists = np.where(np.abs(lowest) > 1e-9, lowest > 0, np.nan)  # at a threshold there is no count
                count = count + np.bincount(others.rows, other_signs * resists, rows)
        return np.abs(count - 1) > 0.5

    def _make_resistance(self, absent: tuple[int, ...]) -> Program:
        """Positive where these compartments, once seeded, empty again: minus their Jacobian is then an M-matrix."""
        eq = self._equations
        block = [
            eq.graph.substitute([-a for a in row], {eq.x[i]: 0 for i in absent})
            for row in submatrix(eq.jacobian, absent)
        ]
        sizes = [eq.rounding.magnitude(row[k]) for k, row in enumerate(block)]
        return Program([eq.graph.fold("min", (p / size for p, size in zip(pivots(block), sizes, strict=True)), 1)])
