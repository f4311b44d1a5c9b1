"""R0 and its normalized sensitivity indices, taken through the disease-free state."""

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

_TIE = 1e-9  # eigenvalues closer than this share are equal
_TIED_VECTORS = 1e-13 / _TIE / 10  # see Perron.vectors
# F V⁻¹ is written out, in the hope of a closed form, up to so many compartments or so many that infections enter.
_MOST_WRITTEN, _MOST_ENTERED = 24, 4


class NextGenerationR0:
    """`values` hold the parameters and, as y, the disease-free state."""

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        graph, whole, cleaned = eq.graph, eq.linearization, eq.rounding.cleaned
        self.strains = [strain for part in eq.strains if (strain := Strain(eq, part)).infects]
        self.members = [sorted(strain.linearization.compartments) for strain in self.strains]
        v = graph.jacobian(whole.losses, whole.z)
        exits = (pivot for block in irreducible_blocks(v) for pivot in pivots(submatrix(v, block)))
        transfers = (-a for i, row in enumerate(v) for j, a in enumerate(row) if a and i != j)
        f = sparse_jacobian(whole.gains, whole.z)
        contacts = (a for i, row in enumerate(f.rows) for j, a in row.items() if i != j or i < f.size)
        self._program = Program(
            [
                graph.sum(abs(cleaned(entry)) for entry in self._feeds()),
                graph.fold("min", map(cleaned, exits), 1),
                self._lowest(transfers),
                self._lowest(contacts),
                *(value for strain in self.strains for value in strain.eigenvalues or (graph.zero, graph.zero)),
            ]
        )

    def __call__(self, values: Values, rows: int) -> tuple[Floats, Codes, Floats]:
        """R0, the reason where it is NaN, and the two leading eigenvalues of each strain as (strains, 2, rows).

        The second is 0 where the first has no closed form.
        """
        results = self._program(values, rows)
        fed, lowest_exit, lowest_transfer, lowest_contact = results[:4]
        leading = results[4:].reshape(len(self.strains), 2, rows)
        for strain, own in zip(self.strains, leading, strict=True):
            if not strain.eigenvalues:
                own[0] = strain.perron.radius(values, rows)
        if (suspect := np.flatnonzero(lowest_contact < 0)).size:  # only a part of an entry may be negative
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
        """(parameters, rows), and the reason where they are NaN though R0 is not."""
        rows, values = len(r0), values | {"R": r0}
        tied = (leading >= (1 - _TIE) * r0).sum(axis=(0, 1)) > 1
        if len(self.strains) == 1:
            result, within = self.strains[0].indices(values, rows)
            tied |= within
        else:
            result = np.full((len(self._equations.p), rows), np.nan)
            for strain, (radius, _) in zip(self.strains, leading, strict=True):
                if (own := np.flatnonzero(radius == r0)).size:
                    result[:, own], within = strain.indices(select(values, own), own.size)
                    tied[own] |= within
        status = np.zeros(rows, np.int8)
        flag(status, r0 == 0, Status.R0_is_zero)
        flag(status, tied, Status.equal_eigenvalues)
        if (undefined := (status != 0) | np.isnan(r0)).any():
            result[:, undefined] = np.nan
        if (steep := np.flatnonzero(~undefined & ~np.isfinite(result.sum(axis=0)))).size:
            result[np.isinf(result)] = np.nan  # R0 can jump in one parameter, such as the p of I^p at 1
            status[steep[np.isnan(result[:, steep]).all(axis=0)]] = Status.not_finite
        return result, status

    def time_averaged(self, values: Values, rows: int) -> Floats:
        return np.full(rows, np.nan)

    def _lowest(self, entries: Iterable[Node]) -> Node:
        rounding = self._equations.rounding
        doubtful = (rounding.cleaned(a) for a in dict.fromkeys(entries) if not rounding.is_non_negative(a))
        return self._equations.graph.fold("min", doubtful, 0)

    @cached_property
    def _lowest_of_f(self) -> Program:
        return Program([self._lowest(flat(self._equations.linearization.matrices()[0]))])

    def _feeds(self) -> list[Node]:
        """How the infected compartments' rates change with the uninfected ones, without disease."""
        eq, graph = self._equations, self._equations.graph
        shifts = graph.inputs("z", len(eq.uninfected))
        direction = {eq.x[i]: shift for i, shift in zip(eq.uninfected, shifts, strict=True)}
        changes = eq.without_disease(graph.tangents([eq.rates[i] for i in eq.infected], direction))
        return flat(graph.jacobian(list(filter(None, changes)), shifts))


class Strain:
    """An irreducible block of F V⁻¹. Up to rank 2 its spectral radius has a closed form."""

    def __init__(self, equations: Equations, linearization: Linearization) -> None:
        self._equations, self.linearization, self.perron = equations, linearization, Perron(linearization)
        small = len(linearization.z) <= _MOST_WRITTEN or linearization.entered <= _MOST_ENTERED
        blocks = next_generation_blocks(*linearization.matrices())[0] if small else None
        self.infects = blocks != []
        self.block: Block | None = blocks[0] if blocks and len(blocks) == 1 else None
        self.eigenvalues = self.block.eigenvalues() if self.block else None

    def indices(self, values: Values, rows: int) -> tuple[Floats, Mask]:
        """(p/R) dR/dp at the radius `values["R"]`, and the rows in which an iteration finds that eigenvalue double."""
        tied = np.zeros(rows, bool)
        if not self.eigenvalues:
            right, left, apart = self.perron.vectors(values, rows)
            values = (
                values | {z.value: row for z, row in zip(self.linearization.z, right, strict=True)} | named("u", left)
            )
            tied = apart > _TIED_VECTORS
        return self._indices(values, rows), tied

    @cached_property
    def _indices(self) -> "_Indices":
        if self.eigenvalues:
            return _Indices(self._equations, self.eigenvalues[0], self.eigenvalues[0])
        own, graph = self.linearization, self._equations.graph  # dR/R = u·(dF − R·dV)·z / u·F·z
        gain, loss = (
            graph.sum(u * entry for u, entry in zip(graph.inputs("u", len(part)), part, strict=True))
            for part in (own.gains, own.losses)
        )
        return _Indices(self._equations, gain - graph.input("R") * loss, gain)


class _Indices:
    """p·(d change/dp)/size. Where y has no single closed form, its shift comes from the adjoint equation."""

    def __init__(self, equations: Equations, change: Node, size: Node) -> None:
        eq, graph = equations, equations.graph
        balances = {} if eq.disease_free_is_linear else eq.disease_free_balances
        unknowns, self._size = [eq.y[i] for i in balances], len(balances)
        jacobian = graph.jacobian(list(balances.values()), unknowns)
        self._adjoint = Program([*graph.gradient(change, unknowns), *flat(jacobian)])
        pulls = zip(graph.inputs("a", self._size), balances.values(), strict=True)
        slopes = graph.gradient(change - graph.sum(a * equation for a, equation in pulls), eq.p)
        inverse = 1 / size
        self._program = Program([slope * p * inverse for slope, p in zip(slopes, eq.p, strict=True)])

    def __call__(self, values: Values, rows: int) -> Floats:
        if size := self._size:
            parts = self._adjoint(values, rows)
            shifts = linear_algebra.solve(linear_algebra.stacked(parts[size:], size).transpose(0, 2, 1), parts[:size])
            values = values | named("a", shifts)
        return self._program(values, rows)
