"""One step of the implicit midpoint rule inside a routine, with its exact first and second derivatives.

A step of length h from x, with the constant control u, solves y = x + (h/2)·f(y, u). It ends at x⁺ = 2y − x and costs
h·L(y, u). The rule is of order 2 and A-stable. It is also symplectic, so its discrete adjoint is the same rule applied
to the adjoint equations λ′ = −∂H/∂x, where H = L + λᵀf is the Hamiltonian (Hager 2000; Sanz-Serna 2016).

Every linear system has the matrix (2/h)·I − ∂f/∂y or its transpose, so one sparse LU factorization serves a step.
"""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import Real, maximum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU

_NEWTON_ITERATIONS = 12
_NEWTON_TOLERANCE = 1e-6  # of the last relative correction. Convergence is quadratic, so the error is about its square.
_NEGLIGIBLE = 1e-12  # of the largest component: a correction below this may be rounding error


class MidpointStep:
    """Takes steps, and carries the gradient and the Hessian of the cost-to-go back over them.

    Formulas that are made after it read the time, `point` (y) and `control` (u). Its methods compute all lanes.
    """

    def __init__(
        self, routine: Routine, t: Node, x: Sequence[Node], u: Sequence[Node], rates: Sequence[Node], cost: Node
    ) -> None:
        graph, n, m = t.graph, len(x), len(u)
        self._routine, self._size = routine, n
        h, shift = graph.input("step_length"), graph.input("step_shift")
        self._scalars = routine.array(3, nodes=[t, h, shift])
        origin, solved = graph.inputs("step_origin", n), graph.inputs("step_solved", n)
        self.origin, self.point = routine.array(n, nodes=origin), routine.array(n, nodes=x)
        self.control = routine.array(m, nodes=u)
        self._lu = SparseLU(routine, sparse_jacobian(rates, x).shifted([shift] * n), in_place=solved)
        self._correction = self._lu.solver([f - shift * (y - x0) for f, y, x0 in zip(rates, x, origin, strict=True)])
        self._cost = routine.formulas([h * cost])

        # The cost-to-go V at the end of the step. `middle` is the adjoint at the middle of the step.
        gradient, hessian = graph.inputs("value_gradient", n), graph.inputs("value_hessian", n * n)
        self.gradient, self.hessian = routine.array(n, nodes=gradient), routine.array(n * n, nodes=hessian)
        middle = graph.inputs("step_adjoint", n)
        self.adjoint = routine.array(n, nodes=middle)
        hamiltonian = cost + graph.sum(a * f for a, f in zip(middle, rates, strict=True))
        slopes = graph.gradient(hamiltonian, [*x, *u])
        self._adjoint_source = routine.formulas(
            [shift * g + slope for g, slope in zip(gradient, graph.gradient(cost, x), strict=True)]
        )
        self._first_derivatives = routine.formulas(
            [*(2 * a - g for a, g in zip(middle, gradient, strict=True)), *(h * slope for slope in slopes[n:])]
        )

        # The same computation, differentiated in the direction (dx, du). `solved` holds dy, and then d(middle).
        direction, carried = graph.inputs("step_direction", n + m), graph.inputs("step_carried", 2 * n + m)
        self._direction, self._carried = routine.array(n + m, nodes=direction), routine.array(2 * n + m, nodes=carried)
        dx, du = direction[:n], dict(zip(u, direction[n:], strict=True))
        forcing = graph.tangents(rates, du)
        self._tangent = self._lu.solver([shift * d + f for d, f in zip(dx, forcing, strict=True)])
        d_end = [2 * dy - d for dy, d in zip(solved, dx, strict=True)]
        d_gradient = [graph.sum(v * d for v, d in zip(hessian[i * n :], d_end, strict=False)) for i in range(n)]
        d_slopes = graph.tangents(slopes, dict(zip(x, solved, strict=True)) | du)
        d_source = [shift * g + slope for g, slope in zip(d_gradient, d_slopes, strict=False)]
        results = [*d_source, *d_gradient, *d_slopes[n:]]
        self._carry = routine.tape(routine.record([(node, self._carried.first + k) for k, node in enumerate(results)]))
        through_adjoint = graph.gradient(graph.sum(a * f for a, f in zip(solved, rates, strict=True)), u)
        self._second_derivatives = routine.formulas(
            [
                *(2 * a - g for a, g in zip(solved, carried[n:], strict=False)),
                *(h * (a + b) for a, b in zip(carried[2 * n :], through_adjoint, strict=True)),
            ]
        )

    def place(self, t: Real, h: Real) -> None:
        """Set the time at which formulas are evaluated, which for a step is its middle, and the step's length."""
        self._scalars[0], self._scalars[1], self._scalars[2] = t, h, 2 / h

    def solve(self) -> Real:
        """Solve for `point` by Newton's method, from the guess that it holds, and return the cost of the step.

        The cost is NaN if the iteration fails, or if the solution grows so fast that the step would reverse its sign.
        """
        routine, y = self._routine, self.point
        largest = routine.reduce(maximum, 0.0, self._size, lambda i: abs(self.origin[i]))
        excess = routine.variable()
        with routine.loop(_NEWTON_ITERATIONS) as loop:
            self._lu.factor()
            change = self._correction()
            y.fill(lambda i: y[i] + change[i])
            excess.set(
                routine.reduce(maximum, 0.0, self._size, lambda i: abs(change[i]) - _NEWTON_TOLERANCE * abs(y[i]))
            )
            loop.leave(~(excess > _NEGLIGIBLE * largest))
        is_valid = (excess <= _NEGLIGIBLE * largest) & (self._lu.determinant_sign() > 0)
        return where(is_valid, self.cost(), float("nan"))

    def cost(self) -> Real:
        """Return h·L at the present point."""
        return self._cost()[0]

    def first_derivatives(self) -> Array:
        """Return the gradient of Q = h·L + V(x⁺) with respect to (x, u), given V's `gradient`. This sets `adjoint`."""
        self._lu.factor()
        self.adjoint.fill(self._lu.solve(self._adjoint_source(), transposed=True))
        return self._first_derivatives()

    def second_derivatives(self, out: Array) -> None:
        """Write the Hessian of Q with respect to (x, u) to `out`, given V's `hessian`, after `first_derivatives`."""
        width = len(self._direction)
        for j in self._routine.range(width):
            self._direction[j] = 1.0
            self._tangent()
            self._carry()
            self._lu.solve(self._carried, transposed=True)
            column = self._second_derivatives()
            for i in self._routine.range(width):
                out[j * width + i] = column[i]
            self._direction[j] = 0.0
