"""The basic reproduction number R0 by the next-generation matrix, and its normalized sensitivity indices.

R0 is the spectral radius of F V⁻¹ (van den Driessche and Watmough 2002). F holds the rates of new infections and V
those of all other transitions, both linearized at the disease-free equilibrium. The matrix is split into irreducible
blocks, called strains. A block of rank 1 or 2 has a closed form, and any other is solved by Noda's iteration.

The index of a parameter p is (p/R0)·dR0/dp (Chitnis, Hyman and Cushing 2008). The derivative is exact, and includes the
effect of p on the disease-free equilibrium.

`values` holds the parameters p0, p1, … and the disease-free state y0, y1, … of `rows` independent rows.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import flat, irreducible_blocks, pivots, submatrix
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.program import Floats, Mask, Program, Values, named, select
from tbsweep.model.equations import Equations
from tbsweep.model.next_generation import Block, Linearization, next_generation_blocks
from tbsweep.model.status import Codes, Status, flag
from tbsweep.solvers import linear_algebra
from tbsweep.solvers.perron import Perron

# Two eigenvalues within this relative distance count as equal. R0 then has no derivative.
_EQUAL_RTOL = 1e-9
# This is the same test for the distance that `Perron.vectors` returns, which is about 1e-13 over the relative gap.
_EQUAL_VECTOR_DISTANCE = 1e-13 / _EQUAL_RTOL / 10
# F V⁻¹ is built symbolically, in search of a closed form, if a strain has at most this many compartments, or if new
# infections enter at most this many. For a larger strain that would cost more than it saves.
_MAX_SYMBOLIC_SIZE, _MAX_SYMBOLIC_ENTRIES = 24, 4


class NextGenerationR0:
    """The `ReproductionNumber` of an autonomous or delayed model.

    It also checks the assumptions of the method: F ≥ 0, V is a non-singular M-matrix, and no uninfected compartment
    feeds an infected one in the absence of disease.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        graph, linearized, cleaned = eq.graph, eq.linearization, eq.rounding.cleaned
        self.strains = [strain for part in eq.strains if (strain := Strain(eq, part)).infects]
        self.members = [sorted(strain.linearization.compartments) for strain in self.strains]
        v = graph.jacobian(linearized.losses, linearized.z)
        exits = (pivot for block in irreducible_blocks(v) for pivot in pivots(submatrix(v, block)))
        transfers = (-a for i, row in enumerate(v) for j, a in enumerate(row) if a and i != j)
        f = sparse_jacobian(linearized.gains, linearized.z)
        contacts = (a for i, row in enumerate(f.rows) for j, a in row.items() if i != j or i < f.size)
        fed = graph.sum(abs(cleaned(entry)) for entry in self._feeds())
        checks = [fed, graph.fold("min", map(cleaned, exits), 1), self._lowest(transfers), self._lowest(contacts)]
        leading = (value for strain in self.strains for value in strain.eigenvalues or (graph.zero, graph.zero))
        self._program = Program([*checks, *leading])

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes, Floats]:
        """Return R0, its status, and the two leading eigenvalues of each strain in the shape (strains, 2, rows).

        The second eigenvalue is given as 0 for a strain that has no closed form.
        """
        results = self._program(values, rows)
        fed, lowest_exit, lowest_transfer, lowest_contact = results[:4]
        leading = results[4:].reshape(len(self.strains), 2, rows)
        for strain, own in zip(self.strains, leading, strict=True):
            if not strain.eigenvalues:
                own[0] = strain.perron.radius(values, rows)
        # The sparse F holds parts of entries. A part may be negative though the entry is not, so F itself decides.
        if (suspect := np.flatnonzero(lowest_contact < 0)).size:
            lowest_contact[suspect] = self._lowest_of_f(select(values, suspect), suspect.size)[0]
        r0, lowest_flow = leading[:, 0].max(axis=0, initial=0.0), np.minimum(lowest_transfer, lowest_contact)
        status = np.zeros(rows, np.int8)
        flag(status, fed > 0, Status.fed_by_uninfected)
        flag(status, np.full(rows, not any(self._equations.new_infections)), Status.no_new_infections)
        flag(status, lowest_flow < 0, Status.negative_rate)
        flag(status, lowest_exit <= 0, Status.infected_never_leave)
        flag(status, ~np.isfinite(r0 + lowest_flow) | np.isnan(lowest_exit), Status.not_finite)
        if status.any():
            r0[status != 0] = np.nan
        return r0, status, leading

    def indices(self, values: Values, r0: Floats, leading: Floats) -> tuple[Floats, Codes]:
        """Return the indices in the shape (parameters, rows), and the status that says why any are NaN.

        `r0` and `leading` are the results of a call. In each row, the indices are those of the dominant strain.
        """
        rows, values = len(r0), values | {"R": r0}
        repeated = (leading >= (1 - _EQUAL_RTOL) * r0).sum(axis=(0, 1)) > 1
        if len(self.strains) == 1:
            result, double = self.strains[0].indices(values, rows)
            repeated |= double
        else:
            result = np.full((len(self._equations.p), rows), np.nan)
            for strain, (radius, _) in zip(self.strains, leading, strict=True):
                if (dominant := np.flatnonzero(radius == r0)).size:
                    result[:, dominant], double = strain.indices(select(values, dominant), dominant.size)
                    repeated[dominant] |= double
        status = np.zeros(rows, np.int8)
        flag(status, r0 == 0, Status.R0_is_zero)
        flag(status, repeated, Status.equal_eigenvalues)
        if (undefined := (status != 0) | np.isnan(r0)).any():
            result[:, undefined] = np.nan
        if (non_finite := np.flatnonzero(~undefined & ~np.isfinite(result.sum(axis=0)))).size:
            # R0 can jump in one parameter, such as the p of I^p at p = 1. The other indices remain valid.
            result[np.isinf(result)] = np.nan
            status[non_finite[np.isnan(result[:, non_finite]).all(axis=0)]] = Status.not_finite
        return result, status

    def time_averaged(self, values: Values, rows: int) -> Floats:
        """Return NaN, because the model has no period over which to average."""
        return np.full(rows, np.nan)

    def _lowest(self, entries: Iterable[Node]) -> Node:
        """Return an expression that is negative if any entry is negative beyond rounding error, and otherwise 0."""
        rounding = self._equations.rounding
        signed = (rounding.cleaned(a) for a in dict.fromkeys(entries) if not rounding.is_non_negative(a))
        return self._equations.graph.fold("min", signed, 0)

    @cached_property
    def _lowest_of_f(self) -> Program:
        return Program([self._lowest(flat(self._equations.linearization.matrices()[0]))])

    def _feeds(self) -> list[Node]:
        """Return the derivatives of the infected compartments' rates by the uninfected ones, without disease."""
        eq, graph = self._equations, self._equations.graph
        shifts = graph.inputs("z", len(eq.uninfected))
        direction = {eq.x[i]: shift for i, shift in zip(eq.uninfected, shifts, strict=True)}
        changes = eq.without_disease(graph.tangents([eq.rates[i] for i in eq.infected], direction))
        return flat(graph.jacobian(list(filter(None, changes)), shifts))


class Strain:
    """One irreducible block of F V⁻¹.

    `eigenvalues` holds its two leading eigenvalues in closed form, or None if its rank is above 2 or it is too large.
    `infects` is false if the block is identically 0.
    """

    def __init__(self, equations: Equations, linearization: Linearization) -> None:
        self._equations, self.linearization = equations, linearization
        self.perron = Perron(linearization.z, linearization.gains, linearization.losses)
        small = len(linearization.z) <= _MAX_SYMBOLIC_SIZE or linearization.entered <= _MAX_SYMBOLIC_ENTRIES
        blocks = next_generation_blocks(*linearization.matrices())[0] if small else None
        self.infects = blocks != []
        self.block: Block | None = blocks[0] if blocks and len(blocks) == 1 else None
        self.eigenvalues = self.block.eigenvalues() if self.block else None

    def indices(self, values: Values, rows: int) -> tuple[Floats, Mask]:
        """Return the indices of this strain's spectral radius `values["R"]`, in the shape (parameters, rows).

        Also flag the rows in which the iteration finds that this eigenvalue is double.
        """
        repeated = np.zeros(rows, bool)
        if not self.eigenvalues:
            right, left, distance = self.perron.vectors(values, rows)
            vector = {z.value: row for z, row in zip(self.linearization.z, right, strict=True)}
            values, repeated = values | vector | named("u", left), distance > _EQUAL_VECTOR_DISTANCE
        return self._indices(values, rows), repeated

    @cached_property
    def _indices(self) -> "_Indices":
        if self.eigenvalues:
            return _Indices(self._equations, self.eigenvalues[0], self.eigenvalues[0])
        # With the right and left Perron vectors z and u, perturbation theory gives dR/R = u·(dF − R·dV)·z / u·F·z.
        own, graph = self.linearization, self._equations.graph
        gain, loss = (
            graph.sum(u * entry for u, entry in zip(graph.inputs("u", len(part)), part, strict=True))
            for part in (own.gains, own.losses)
        )
        return _Indices(self._equations, gain - graph.input("R") * loss, gain)


class _Indices:
    """Evaluates (p/denominator)·d(numerator)/dp for every parameter p, by the adjoint method.

    The numerator may depend on the disease-free state y, which is defined by equations g(y, p) = 0. The total
    derivative is then ∂(numerator − a·g)/∂p, where a solves (∂g/∂y)ᵀ·a = ∂(numerator)/∂y. If the equations are linear,
    y has already been replaced with its closed form, and there is nothing to solve.
    """

    def __init__(self, equations: Equations, numerator: Node, denominator: Node) -> None:
        eq, graph = equations, equations.graph
        balances = {} if eq.disease_free_is_linear else eq.disease_free_balances
        unknowns, self._size = [eq.y[i] for i in balances], len(balances)
        jacobian = graph.jacobian(list(balances.values()), unknowns)
        self._adjoint = Program([*graph.gradient(numerator, unknowns), *flat(jacobian)])
        pairs = zip(graph.inputs("a", self._size), balances.values(), strict=True)
        derivatives = graph.gradient(numerator - graph.sum(a * equation for a, equation in pairs), eq.p)
        inverse = 1 / denominator
        self._program = Program([derivative * p * inverse for derivative, p in zip(derivatives, eq.p, strict=True)])

    def __call__(self, values: Values, rows: int) -> Floats:
        if size := self._size:
            parts = self._adjoint(values, rows)
            multipliers = linear_algebra.solve(
                linear_algebra.stacked(parts[size:], size).transpose(0, 2, 1), parts[:size]
            )
            values = values | named("a", multipliers)
        return self._program(values, rows)
