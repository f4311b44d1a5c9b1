"""Solve for the disease-free equilibria in closed form.

The infected compartments are set to 0, and each conservation law replaces one equation. Linear equations are then
solved by sparse Gaussian elimination on graph nodes. Non-linear equations are left to SymPy (symbolic/nonlinear.py). If
that fails, the kernel searches numerically.
"""

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix, affine, solve_vector, submatrix
from tbsweep.algebra.sparse import elimination_order
from tbsweep.derive.populations import Sizes
from tbsweep.derive.symbolic.time_limit import within
from tbsweep.derive.system import System

_TIME_LIMIT = 3.0  # seconds of processor time for the non-linear equations
_MAX_UNKNOWNS = 16  # Larger non-linear systems would only use up the time limit.


def disease_free_forms(
    system: System, rates: list[Node], sizes: Sizes, *, with_sympy: bool = True
) -> tuple[list[list[Node]], bool]:
    """Return the candidate disease-free states, and whether their equations are linear.

    Each candidate holds one function of the parameters for each compartment. The list is empty if there is no closed
    form. `rates` holds the right-hand sides by compartment. Without SymPy, only linear equations are solved.
    """
    rates = system.zeroed(rates, system.infected)
    replaced = {pivot: equation for pivot, _, equation in sizes.disease_free_laws}
    equations = [replaced.get(i, rates[i]) for i in system.uninfected]
    unknowns = [system.x[i] for i in system.uninfected]
    if linear := affine(equations, unknowns):
        solutions = [_solve_linear(*linear)]
    elif len(unknowns) > _MAX_UNKNOWNS or not with_sympy:
        solutions = []
    else:
        from tbsweep.derive.symbolic.nonlinear import solve_nonlinear

        solutions = within(_TIME_LIMIT, lambda: solve_nonlinear(system, equations, unknowns)) or []
    known = (dict(zip(system.uninfected, solution, strict=True)) for solution in solutions)
    return [[form.get(i, start) for i, start in enumerate(sizes.start)] for form in known], bool(linear)


def _solve_linear(matrix: Matrix, constants: list[Node]) -> list[Node]:
    """Solve matrix·x + constants = 0, with a pivot order that keeps the elimination sparse."""
    order = elimination_order([{j: a for j, a in enumerate(row) if a} for row in matrix])
    rows, columns = [pivot.row for pivot in order], [pivot.column for pivot in order]
    solution = solve_vector(submatrix(matrix, rows, columns), [-constants[i] for i in rows])
    return [node for _, node in sorted(zip(columns, solution, strict=True))]
