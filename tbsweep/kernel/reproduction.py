"""R0 and its normalized sensitivity indices, taken through the disease-free state."""

from functools import cached_property

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import flat
from tbsweep.algebra.next_generation import Block, next_generation_blocks
from tbsweep.algebra.program import Floats, Program, Values, named, select
from tbsweep.kernel import batched
from tbsweep.kernel.settling import disease_free_equations
from tbsweep.kernel.status import Codes, Status, flag

_TIE = 1e-9  # eigenvalues closer than this share are equal


class Reproduction:
    """`values` hold the parameters and, as y, the disease-free state."""

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        graph, cleaned = eq.graph, eq.rounding.cleaned
        f, v = ([self._placed(row) for row in matrix] for matrix in eq.linearized)
        self.blocks, pivots = next_generation_blocks(f, v)
        self._eigenvalues = [block.eigenvalues() for block in self.blocks]
        self._matrices = [Program(flat(block.matrix)) for block in self.blocks]
        feeds = self._placed(eq.without_disease([eq.jacobian[i][j] for i in eq.infected for j in eq.uninfected]))
        flows = [*flat(f), *(-a for i, row in enumerate(v) for j, a in enumerate(row) if i != j)]
        self._program = Program(
            [
                graph.sum(abs(cleaned(entry)) for entry in feeds),
                graph.fold("min", map(cleaned, pivots), 1),
                graph.fold("min", (cleaned(a) for a in flows if not eq.rounding.is_non_negative(a)), 0),
                *(value for pair in self._eigenvalues if pair for value in pair),
            ]
        )

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes, Floats]:
        """R0, the reason where it is NaN, and the two leading eigenvalues of each block as (blocks, 2, rows)."""
        results = self._program(values, rows)
        fed, lowest_pivot, lowest_flow = results[:3]
        leading = results[3:].reshape(sum(map(bool, self._eigenvalues)), 2, rows)
        for number, pair in enumerate(self._eigenvalues):
            if pair is None:
                roots = np.sort(batched.eigenvalues(self._matrix(number, values, rows)).real, axis=1)
                leading = np.insert(leading, number, roots[:, :-3:-1].T, axis=0)
        r0 = leading[:, 0].max(axis=0, initial=0.0)
        status = np.zeros(rows, np.int8)
        flag(status, fed > 0, Status.fed_by_uninfected)
        flag(status, np.full(rows, not any(self._equations.new_infections)), Status.no_new_infections)
        flag(status, lowest_flow < 0, Status.negative_rate)
        flag(status, lowest_pivot <= 0, Status.infected_never_leave)
        flag(status, ~np.isfinite(r0 + lowest_flow) | np.isnan(lowest_pivot), Status.not_finite)
        if status.any():
            r0[status != 0] = np.nan
        return r0, status, leading

    def indices(self, values: Values, r0: Floats, leading: Floats) -> tuple[Floats, Codes]:
        """(parameters, rows), and the reason where they are NaN though R0 is not."""
        rows = len(r0)
        status = np.zeros(rows, np.int8)
        flag(status, r0 == 0, Status.R0_is_zero)
        if len(self.blocks) == 1:
            result = self._block_indices(0, values | {"R": r0}, rows)
        else:
            result = np.full((len(self._equations.p), rows), np.nan)
            for number in range(len(self.blocks)):
                own = np.flatnonzero(leading[number, 0] == r0)
                result[:, own] = self._block_indices(number, select(values | {"R": r0}, own), own.size)
        flag(status, (leading >= (1 - _TIE) * r0).sum(axis=(0, 1)) > 1, Status.equal_eigenvalues)
        if (undefined := (status != 0) | np.isnan(r0)).any():
            result[:, undefined] = np.nan
        flag(status, ~undefined & ~np.isfinite(result.sum(axis=0)), Status.not_finite)
        return result, status

    def _placed(self, nodes: list[Node]) -> list[Node]:
        eq = self._equations
        return eq.at_form(nodes, eq.disease_free_forms[0]) if eq.disease_free_is_linear else nodes

    def _matrix(self, number: int, values: Values, rows: int) -> Floats:
        return batched.stacked(self._matrices[number](values, rows), len(self.blocks[number].matrix))

    @cached_property
    def _gradients(self) -> list["_Indices"]:
        return [_Indices(self._equations, block) for block in self.blocks]

    def _block_indices(self, number: int, values: Values, rows: int) -> Floats:
        if self._eigenvalues[number] is None:
            values = values | _eigenvectors(self._matrix(number, values, rows), values["R"])
        return self._gradients[number](values, rows)


def _eigenvectors(matrices: Floats, radius: Floats) -> Values:
    """The left and right Perron vectors u and v with u·v = 1, by inverse iteration. Then ∂R0 = u·∂K·v."""
    size = matrices.shape[1]
    shifted = np.eye(size) * (1 + 1e-13) - matrices / radius[:, None, None]
    left = right = np.ones((size, len(radius)))
    for _ in range(3):
        left, right = batched.solve(shifted.transpose(0, 2, 1), left), batched.solve(shifted, right)
    return named("u", left / (left * right).sum(axis=0)) | named("v", right)


class _Indices:
    """(p/R0) dR0/dp of one block. Where y has no single closed form, its shift comes from the adjoint equation."""

    def __init__(self, equations: Equations, block: Block) -> None:
        eq, graph = equations, equations.graph
        if pair := block.eigenvalues():
            radius = divisor = pair[0]
        else:
            left, right = (graph.inputs(name, len(block.matrix)) for name in "uv")
            images = (graph.sum(k * v for k, v in zip(row, right, strict=True)) for row in block.matrix)
            radius, divisor = graph.sum(u * image for u, image in zip(left, images, strict=True)), graph.input("R")
        balances = {} if eq.disease_free_is_linear else disease_free_equations(eq)
        unknowns, self._size = [eq.y[i] for i in balances], len(balances)
        jacobian = graph.jacobian(list(balances.values()), unknowns)
        self._adjoint = Program([*graph.gradient(radius, unknowns), *flat(jacobian)])
        pulls = zip(graph.inputs("a", self._size), balances.values(), strict=True)
        slopes = graph.gradient(radius - graph.sum(a * equation for a, equation in pulls), eq.p)
        inverse = 1 / divisor
        self._program = Program([slope * p * inverse for slope, p in zip(slopes, eq.p, strict=True)])

    def __call__(self, values: Values, rows: int) -> Floats:
        if size := self._size:
            parts = self._adjoint(values, rows)
            values = values | named(
                "a", batched.solve(batched.stacked(parts[size:], size).transpose(0, 2, 1), parts[:size])
            )
        return self._program(values, rows)
