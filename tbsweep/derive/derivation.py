"""The derivation of one model, from start to end."""

from collections.abc import Mapping

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node
from tbsweep.algebra.rounding import Rounding
from tbsweep.derive.checks import check_equations
from tbsweep.derive.course import course
from tbsweep.derive.delays import delays, with_history
from tbsweep.derive.disease_free import disease_free_forms
from tbsweep.derive.elimination import eliminate
from tbsweep.derive.flows import flows
from tbsweep.derive.formulas import r0_formula, written, written_matrix
from tbsweep.derive.infections import split_equations
from tbsweep.derive.ledger import Ledger
from tbsweep.derive.populations import open_sizes
from tbsweep.derive.printed import Formulas
from tbsweep.derive.seasons import seasons
from tbsweep.derive.symbolic import user_names
from tbsweep.derive.system import System
from tbsweep.derive.terms import Expansion, product
from tbsweep.errors import InputError
from tbsweep.inputs.expressions import COURSE_OPS
from tbsweep.inputs.model import Model

_MEASURED = (*COURSE_OPS, "under", "R0")  # an output with one of these is no function of a state
_MOST_WRITTEN = 8  # uninfected compartments, above which their formulas take long and fill pages


class Derivation:
    """Making one is quick and finds every mistake that stops a model. The methods do the longer work."""

    def __init__(self, model: Model) -> None:
        try:
            self._system = system = System(model)
            if not system.infected:
                raise InputError(
                    "infected: no equation depends on these compartments. Name those that carry the infection."
                )
            self._ledger = Ledger(system)
            self._sizes, self._in_transit = with_history(system, open_sizes(system, self._ledger.transfers()))
            self._new, self._rest = split_equations(system)
            self._seasons, self._course = seasons(system, self._new), course(system, self._new)
            self._terms = _signed_terms(system)
        except InputError as error:
            raise InputError(f"{model.path}: {error}") from None

    def equations(self) -> Equations:
        system, sizes, model = self._system, self._sizes, self._system.model
        infected = [system.names[i] for i in system.infected]
        forms, linear = disease_free_forms(system, sizes)
        equations = Equations(
            graph=system.graph,
            parameters=list(model.parameters),
            values=list(model.values.values()),
            bounds=[parameter.bounds for parameter in model.parameters.values()],
            compartments=system.names,
            dynamic=system.dynamic,
            infected=system.infected,
            controls=model.controls,
            rates=system.rates,
            terms=self._terms,
            new_infections=[
                system.node(self._new[name]) if name in self._new else system.graph.zero for name in infected
            ],
            transitions=[-system.node(self._rest[name]) for name in infected],
            outputs={name: system.node(expr) for name, expr in model.outputs.items() if not expr.holds(*_MEASURED)},
            initial=sizes.initial,
            laws=sizes.laws,
            disease_free_laws=sizes.disease_free_laws,
            disease_free_start=sizes.start,
            disease_free_forms=forms,
            disease_free_is_linear=linear,
            course=self._course,
            delays=delays(system),
            in_transit=self._in_transit,
            seasons=self._seasons,
        )
        if not self._seasons:
            equations.endemic_polynomials, equations.endemic_form, equations.endemic_unknown = eliminate(equations)
        # As a job will read it, with its operations in the same order, so that every path gives the same digits.
        return Equations.from_json(equations.to_json())

    def serves(self, values: Mapping[str, float]) -> bool:
        """Whether a derivation at these values, which are all the parameters', would give the same graphs."""
        return values == self._system.model.values

    def warnings(self, values: Mapping[str, float] | None = None) -> list[str]:
        return (
            self._system.model.warnings + check_equations(self._system, self._ledger, self._new) + self._sizes.warnings
        )

    def formulas(
        self, equations: Equations, form: list[Node] | None, values: Mapping[str, float] | None = None
    ) -> Formulas:
        """`form` is the one of the equations' disease-free forms at which R0 is taken."""
        system, names = self._system, user_names(self._system)
        state = written(form, names) if form and not self._seasons and len(system.uninfected) <= _MOST_WRITTEN else None
        f, v = (None if self._seasons else written_matrix(matrix, names) for matrix in equations.linearized)
        return Formulas(
            infected=[system.names[i] for i in system.infected],
            new_infections={name: str(expr) for name, expr in self._new.items()},
            disease_free={system.names[i]: state[i] for i in system.uninfected} if state else None,
            F=f,
            V=v,
            R0=None if self._seasons else r0_formula(equations, form, names),
            flows=flows(system, self._ledger),
        )


def _signed_terms(system: System) -> list[tuple[int, Node, Node]]:
    graph = system.graph
    rounding = Rounding(system.signed)
    shapes: dict[int, Node] = {}
    rates: dict[tuple[int, Node], Node] = {}
    for i, terms in enumerate(Expansion(system, split_pools=True).equations()):
        for term in terms:
            shape, rate = system.node(product(term.shape)), system.node(term.coefficient)
            shape = shapes.setdefault(shape.fingerprint, shape)
            parts = [(shape, rate)]
            if not rounding.is_non_negative(shape):
                parts = [(graph.apply("max", shape, 0), rate), (graph.apply("max", -shape, 0), -rate)]
            for part, factor in parts:
                rates[i, part] = rates.get((i, part), graph.zero) + factor
    return [(i, rate, shape) for (i, shape), rate in rates.items() if rate]
