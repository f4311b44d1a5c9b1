"""Rodas5P (Steinebach 2023): a Rosenbrock method of order 5, L-stable, with an error estimate and a dense output.

Stage i solves (I/(γh) − J) kᵢ = f(t + cᵢh, x + Σ aᵢⱼkⱼ) + Σ Cᵢⱼkⱼ/h + dᵢh ∂f/∂t, which is the form of Hairer and Wanner
(1996, IV.7). The method is stiffly accurate: each of the last two stages starts where the one before it ends. The last
stage ends the step, and its k is the estimate of the local error.

The LU factorization does not pivot by value. A pivot that is small by chance spoils the stages, so the step is
rejected, and a shorter step brings the matrix nearer to a multiple of I, which needs no pivoting.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tbsweep.algebra.graph import Node, ancestors
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import Lanes, Number, Real, fma, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU

_GAMMA = 0.21193756319429014
_NODES = (0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0)
_D = (_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0)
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
_KEPT = len(_NODES) - 1  # the number of stages that are stored; the last one is the error estimate
# The weights of (I − γhJ)⁻¹, its square and its cube that agree with exp(hJ) up to the term in h².
_CUBE = 1 / (2 * _GAMMA**2) - 2 / _GAMMA + 1
_EXPONENTIAL = (2 - 1 / _GAMMA + _CUBE, 1 / _GAMMA - 1 - 2 * _CUBE, _CUBE)


class Stepper:
    """Takes steps inside a routine. Formulas that are made after it read the time and the state that `move` sets.

    Every array has one entry for each unknown.
    """

    def __init__(
        self,
        routine: Routine,
        rates: list[Node],
        df_dt: list[Node],
        unknowns: list[Node],
        t: Node,
        floor: Array,
        on_move: Callable[[Real], None] = lambda _: None,
    ) -> None:
        """`floor` holds a negligible positive value of each unknown. `on_move` updates other inputs for a new time."""
        self._routine, self._size, self.floor, self._on_move = routine, len(rates), floor, on_move
        size, graph, shift, self._weight = len(rates), t.graph, t.graph.input("shift"), t.graph.input("weight")
        self._point = routine.array(size, nodes=unknowns, fill=None)
        self._scalars = routine.array(3, nodes=[t, shift, self._weight], fill=None)  # the shift is 1/(γh)
        self._right = graph.inputs("right", size)  # what the LU's right-hand side holds before a solve
        jacobian = sparse_jacobian(rates, unknowns)
        diagonal = [jacobian.rows[i].get(i, graph.zero) for i in range(size)]
        self._lu = lu = SparseLU(routine, jacobian.shifted([shift] * size), beside=diagonal, in_place=self._right)
        self.diagonal = lu.beside  # of the Jacobian at the start of the last step
        self._solve_stage = lu.solver([rate + right for rate, right in zip(rates, self._right, strict=True)])
        self._df_dt = routine.formulas(df_dt) if any(df_dt) else None
        self._singular_at_zero = any(node.op in ("sqrt", "pow", "log") for node in ancestors(rates))
        self._stages = routine.array(size * _KEPT, fill=None)  # in the order (unknowns, stages)
        self.end, self.error = routine.array(size, fill=None), routine.array(size, fill=None)

    def move(self, t: Real, x: Array | Callable[[Index], Real] | None = None) -> None:
        """Set the time, and the state if one is given, at which formulas are evaluated."""
        self._scalars[0] = t
        self._on_move(t)
        if x is not None:
            self._point.fill(x)

    def step(self, t: Real, x: Array, h: Real) -> None:
        """Take a step of size h from x at the time t. Its result goes to `end`, and its error estimate to `error`."""
        per_h, right, point = 1 / h, self._lu.right, self._point
        # The derivative of a root is infinite at 0, so there the Jacobian is taken at the floor.
        self.move(t, (lambda i: where(x[i].equals(0), self.floor[i], x[i])) if self._singular_at_zero else x)
        self._scalars[1] = per_h * (1 / _GAMMA)
        self._lu.factor()
        if self._singular_at_zero:
            point.fill(x)
        if h_df_dt := self._df_dt and self._df_dt():
            h_df_dt.fill(lambda i: where(h_df_dt[i].is_finite(), h * h_df_dt[i], 0))  # infinite for sqrt(t) at 0
        right.fill((lambda i: _GAMMA * h_df_dt[i]) if h_df_dt else 0)
        for s in range(1, len(_NODES)):
            solution = self._solve_stage()
            # The coefficients are read before the loop, so that they stay in registers.
            a, c_per_h = [*self._routine.constants(_A[s] if s < len(_A) else ())], [c * per_h for c in _C[s]]
            for i in self._routine.range(self._size):
                k = [*self._stored(i, s - 1), solution[i]]
                self._stages[i * _KEPT + (s - 1)] = k[-1]
                point[i] = _dot(a, k, x[i]) if a else point[i] + k[-1]
                right[i] = _dot(c_per_h, k, _D[s] * h_df_dt[i] if h_df_dt and _D[s] else None)
            if _NODES[s] != _NODES[s - 1]:
                self.move(fma(_NODES[s], h, t))
        solution = self._solve_stage()
        for i in self._routine.range(self._size):
            self.error[i], self.end[i] = solution[i], point[i] + solution[i]

    def has_negative_pivot(self) -> Lanes:
        """Return whether the last step's LU had a negative pivot, as it has when a mode grows faster than 1/(γh)."""
        least, reciprocals = self._routine.variable(), self._lu.reciprocals
        for i in self._routine.range(len(reciprocals)):
            least.set(where(reciprocals[i] < least, reciprocals[i], least))
        return least < 0

    def filtered_error(self) -> Array:
        """Return (I − γhJ)⁻¹ times the last error, which damps its stiff modes (Hairer and Wanner 1996, IV.8)."""
        shift = self._scalars[1]
        self._lu.right.fill(lambda i: shift * self.error[i])
        return self._lu.solve()

    def exponential(self, vector: list[Node]) -> Callable[[], tuple[Array, Real]]:
        """Return a function that approximates exp(hJ)·vector for the last step, as an array and a factor for it.

        The approximation is a cubic in (I − γhJ)⁻¹, evaluated by Horner's rule, so it reuses the step's LU.
        """
        solve = self._lu.solver([v + self._weight * right for v, right in zip(vector, self._right, strict=True)])

        def apply() -> tuple[Array, Real]:
            shift, (first, second, third) = self._scalars[1], _EXPONENTIAL
            for ratio in (0, third / second, second / first):
                self._scalars[2] = ratio * shift
                solution = solve()
            return solution, first * shift

        return apply

    def dense_coefficients(self, i: Index | Real) -> list[Real]:
        """Return the three coefficients of component i's dense output over the last step."""
        k = [*self._stored(i, _KEPT), self.error[i]]
        return [_dot(row, k) for row in _DENSE]

    def _stored(self, i: Index | Real, stages: int) -> list[Real]:
        return [self._stages[i * _KEPT + s] for s in range(stages)]


class Step(NamedTuple):
    """A step of size h from the state x, which starts `elapsed` after the last stop. `stepper` holds its results."""

    since: Real  # the time of the last stop
    elapsed: Real
    h: Real
    x: Array
    stepper: Stepper

    @property
    def t(self) -> Real:
        return self.since + self.elapsed


class Observer:
    """Follows the accepted steps inside the routine. Each method does nothing unless it is overridden."""

    def begin(self, t: Real, x: Array) -> None:
        """Start an interval between two stops."""

    def accept(self, step: Step) -> None:
        """Take note of an accepted step."""

    def at_stop(self, since: Real, stop: Real, x: Array) -> list[Array]:
        """End an interval, which may be empty, and return the values to record for it."""
        return []


def dense_output(start: Real, end: Real, coefficients: Sequence[Real], theta: Number) -> Real:
    """Interpolate one component at the fraction θ of a step, to order 4."""
    a, b, c = coefficients
    return start + theta * (end - start + (1 - theta) * (a + theta * (b + theta * c)))


def _dot(weights: Sequence[Number], values: Sequence[Real], start: Real | None = None) -> Real:
    total = weights[0] * values[0] if start is None else fma(weights[0], values[0], start)
    for weight, value in zip(weights[1:], values[1:], strict=True):
        total = fma(weight, value, total)
    return total
