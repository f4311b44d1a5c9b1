"""Rodas5P (Steinebach 2023): a Rosenbrock method of order 5, L-stable, with an error estimate and a dense output.

Stage i solves (I/(γh) − J) kᵢ = f(t + cᵢh, x + Σ aᵢⱼkⱼ) + Σ Cᵢⱼkⱼ/h + dᵢh ∂f/∂t. Each of the last two stages starts
where the one before it ends. The last one ends the step, and its k is the estimate of the error.

The LU factorization does not pivot by value. A pivot that is small by chance spoils the stages, so the step is
rejected, and a shorter step brings the matrix nearer to a multiple of I, which needs no pivoting.
"""

from collections.abc import Callable, Sequence

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.algebra.like_terms import collected
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import Lanes, Number, Real, fma, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU

_GAMMA = 0.21193756319429014
_TIMES = (0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0)
_DRIFTS = (_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0)
# fmt: off
_A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946),
)
_C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
_DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
_KEPT = len(_TIMES) - 1  # stages, beside the last
# The weights of (I − γhJ)⁻¹, its square and its cube that agree with exp(hJ) up to the term in h².
_CUBE = 1 / (2 * _GAMMA**2) - 2 / _GAMMA + 1
_EXPONENTIAL = (2 - 1 / _GAMMA + _CUBE, 1 / _GAMMA - 1 - 2 * _CUBE, _CUBE)


class Stepper:
    """One step inside a routine. Formulas that are made after it read the time and the state that it was moved to."""

    def __init__(
        self,
        routine: Routine,
        rates: list[Node],
        drifts: list[Node],
        unknowns: list[Node],
        t: Node,
        follow: Callable[[Real], None] | None = None,
    ) -> None:
        """`drifts` are the derivatives of the rates in time. `follow` brings other inputs to each new time."""
        self._follow = follow
        self._routine, self._size, graph = routine, len(rates), t.graph
        size, shift, weight = len(rates), graph.input("shift"), graph.input("weight")
        self.point = routine.array(size, nodes=unknowns, fill=None)
        self.earlier_errors = graph.inputs("error", size)
        self.earlier = routine.array(size, nodes=self.earlier_errors)
        self._clock = routine.array(3, nodes=[t, shift, weight], fill=None)
        given = graph.inputs("given", size)  # what `right` holds before a solve
        sums = collected([rate + more for rate, more in zip(rates, given, strict=True)], {*routine.bound, *given})
        jacobian = sparse_jacobian(sums, unknowns)
        own = [jacobian.rows[i].get(i, graph.zero) for i in range(size)]
        self._lu = lu = SparseLU(routine, jacobian.shifted([shift] * size), beside=own, in_place=given)
        self.diagonal = lu.beside  # of the Jacobian at the start of the last step
        self._stage = lu.solver(sums)
        self._horner = lu.solver([e + weight * more for e, more in zip(self.earlier_errors, given, strict=True)])
        self._drifts = routine.formulas(drifts) if any(drifts) else None
        self._steep = any(node.op in ("sqrt", "pow", "log") for node in ancestors(rates))
        self._stages = routine.array(size * _KEPT, fill=None)  # by component
        self.end, self.error = routine.array(size, fill=None), routine.array(size, fill=None)

    def move(self, t: Real) -> None:
        self._clock[0] = t
        if self._follow:
            self._follow(t)

    def step(self, t: Real, x: Array, h: Real, floor: Array) -> None:
        """Fills `end` and `error`. The Jacobian of a root is infinite at 0, so there it is taken at `floor`."""
        per_h, right = 1 / h, self._lu.right
        self.move(t)
        self._clock[1] = per_h * (1 / _GAMMA)
        self.point.fill((lambda i: where(x[i].equals(0), floor[i], x[i])) if self._steep else x)
        self._lu.factor()
        if self._steep:
            self.point.fill(x)
        if drifts := self._drifts and self._drifts():
            drifts.fill(lambda i: where(drifts[i].is_finite(), h * drifts[i], 0))  # as of sqrt(t) at 0
        right.fill((lambda i: _GAMMA * drifts[i]) if drifts else 0)
        for s in range(1, len(_TIMES)):
            solution = self._stage()
            # As values that are read before the loop, the weights stay in registers.
            ahead, pulls = [*self._routine.constants(_A[s] if s < len(_A) else ())], [c * per_h for c in _C[s]]
            for i in self._routine.range(self._size):
                known = [*self._known(i, s - 1), solution[i]]
                self._stages[i * _KEPT + (s - 1)] = known[-1]
                self.point[i] = _dot(ahead, known, x[i]) if ahead else self.point[i] + known[-1]
                right[i] = _dot(pulls, known, _DRIFTS[s] * drifts[i] if drifts and _DRIFTS[s] else None)
            if _TIMES[s] != _TIMES[s - 1]:
                self.move(fma(_TIMES[s], h, t))
        solution = self._stage()
        for i in self._routine.range(self._size):
            self.error[i], self.end[i] = solution[i], self.point[i] + solution[i]

    def outruns_growth(self) -> Lanes:
        """Whether the last step had a negative pivot, as it has when some mode grows faster than 1/(γh)."""
        least, reciprocals = self._routine.variable(), self._lu.reciprocals
        for i in self._routine.range(len(reciprocals)):
            least.set(where(reciprocals[i] < least, reciprocals[i], least))
        return least < 0

    def filtered(self) -> Array:
        """(I − γhJ)⁻¹ times the last step's error, which damps that of fast modes (Hairer and Wanner 1996, IV.8)."""
        shift = self._clock[1]
        self._lu.right.fill(lambda i: shift * self.error[i])
        return self._lu.solve()

    def propagated(self) -> tuple[Array, Real]:
        """exp(hJ) times the `earlier` error, to order 2, from the last step's LU: an array, and a factor for it."""
        shift, (first, second, third) = self._clock[1], _EXPONENTIAL
        for ratio in (0, third / second, second / first):
            self._clock[2] = ratio * shift
            solution = self._horner()
        return solution, first * shift

    def bends(self, i: Index | Real) -> list[Real]:
        """The three coefficients of one component's dense output, for the last step."""
        known = [*self._known(i, _KEPT), self.error[i]]
        return [_dot(row, known) for row in _DENSE]

    def _known(self, i: Index | Real, stages: int) -> list[Real]:
        return [self._stages[i * _KEPT + s] for s in range(stages)]


def between(first: Real, last: Real, bends: Sequence[Real], share: Number) -> Real:
    """One component at this share of a step, to order 4."""
    return first + share * (last - first + (1 - share) * (bends[0] + share * (bends[1] + share * bends[2])))


def _dot(weights: Sequence[Number], values: Sequence[Real], start: Real | None = None) -> Real:
    total = weights[0] * values[0] if start is None else fma(weights[0], values[0], start)
    for weight, value in zip(weights[1:], values[1:], strict=True):
        total = fma(weight, value, total)
    return total
