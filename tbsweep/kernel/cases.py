"""Give each row the equations that hold at its values, whatever the values in the model file are.

A *case* is the model's equations for one structure, as model/special_values.py defines it. Two cases are derived with
the model: its own, at the file's values, and the general one, which holds at almost all values. Most models have one
case for both. Any other is derived when a row first needs it, as if the file had that row's values.

A row is one set of parameter values. In `values`, these are the graph inputs p0, p1, …, each a number or an array of
the shape (rows,). A row's *signature* is one number that tells which coefficients are 0 in it. The structure is worked
out only once for each signature, so ordinary rows cost almost nothing.
"""

import random
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from threading import Lock
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.algebra.residues import Residues, decimal_residues, residues
from tbsweep.compiled.program import Mask, Program, Values, select
from tbsweep.errors import InputError
from tbsweep.model.equations import Equations
from tbsweep.model.special_values import SpecialValues

# A coefficient may be 0 only to rounding error. This many rows of a signature are tried for one in which it is exact.
_MAX_EXAMPLES = 16
_NEARLY_ZERO_RTOL = 1e-12  # of the size of its terms; a larger coefficient is certainly not a rounded 0
_WEIGHT_BITS = 40  # The sum of thousands of such weights is still exact, and two sums do not agree by chance.


class Case:
    """The equations of one structure, and an `example` of parameter values at which they hold."""

    def __init__(self, equations: Equations, example: Values) -> None:
        self.equations, self.example = equations, example
        self._imbalance = Program([equations.general_case.imbalance]) if equations.general_case else None

    def fails(self, values: Values, rows: int) -> Mask:
        """Flag the rows in which a conservation law of this case does not hold."""
        return self._imbalance(values, rows)[0] > 0 if self._imbalance else np.zeros(rows, bool)


class _Example(NamedTuple):
    """One row, with the residues of its values and the coefficients that are exactly 0 there."""

    values: Values
    residues: Residues
    zeros: frozenset[Node]


class Cases:
    """All the cases of one model. Threads may share it."""

    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        self.own = Case(eq, eq.baseline)
        self.general = Case(eq.general, eq.baseline) if eq.general_case else self.own
        coefficients, generator = eq.special_values.coefficients if eq.special_values else [], random.Random(0)
        self._weights = {node: 1 + generator.getrandbits(_WEIGHT_BITS) for node in coefficients}
        self._by_signature: dict[float, Case] = {0.0: self.own}
        self._by_structure: dict[Hashable, Case] = {}
        self._harmless: list[frozenset[Node]] = []  # sets of coefficients that can be 0 in the general structure
        self._varying, self._lock = cache(self._make_varying), Lock()

    def split(self, values: Values, valid: Mask) -> Iterator[tuple[Case, Mask]]:
        """Yield each case that some of the `valid` rows need, with the mask of those rows."""
        rows, masks = len(valid), dict[Case, Mask]()
        for case, chosen in self._by_zeros(values, valid):
            masks[case] = masks[case] | chosen if case in masks else chosen
        general = masks.pop(self.general, np.zeros(rows, bool))
        for case, chosen in masks.items():
            fails = case.fails(values, rows)
            general = general | (chosen & fails)
            if (holds := chosen & ~fails).any():
                yield case, holds
        if general.any():
            yield self.general, general

    def beside(self, case: Case, parameter: int) -> Case:
        """Return the case that holds once this parameter has moved a little from the example of `case`."""
        key, (low, high) = f"p{parameter}", self._equations.bounds[parameter]
        value = case.example[key]
        step = min(abs(value) or 1, high - low) / 77  # an odd fraction, which is unlikely to reach a special value
        moved = value + step if value + step <= high else value - step
        return next(self.split(case.example | {key: moved}, np.ones(1, bool)))[0]

    def _by_zeros(self, values: Values, valid: Mask) -> Iterator[tuple[Case, Mask]]:
        """Group the valid rows by their signatures. The model's own case also stands for the general one here."""
        if not valid.any():
            return
        if self._have_same_zeros(values, len(valid)):
            groups = [(self._signature.at(select(values, slice(1)))[0], valid)]
        else:
            signatures = np.nan_to_num(self._signature(values, len(valid))[0])
            groups = [(signature, valid & (signatures == signature)) for signature in np.unique(signatures[valid])]
        for signature, chosen in groups:
            with self._lock:
                case = self._by_signature.get(signature) or self._examine(signature, values, chosen)
            yield case, chosen

    def _have_same_zeros(self, values: Values, rows: int) -> bool:
        """Return True if no coefficient that differs between the rows is 0 in any. This is the quick, usual answer."""
        varied = frozenset(name for name, value in values.items() if isinstance(value, np.ndarray))
        parameters, margin = self._varying(varied)
        if not all(values[name].min() > 0 for name in parameters):
            return False
        return margin is None or bool(margin(values, rows).min() > 0)

    def _make_varying(self, varied: frozenset[str]) -> tuple[list[str], Program | None]:
        """Return the `varied` parameters that are coefficients, and a margin that is positive if no other one is 0."""
        eq = self._equations
        varying = [node for node in self._weights if any(p.value in varied for p in inputs_of([node]))]
        margins = eq.rounding.excess((node for node in varying if node.args), _NEARLY_ZERO_RTOL)
        margin = Program([eq.graph.fold("min", margins, 1)]) if margins else None
        return [node.value for node in varying if not node.args], margin

    @cached_property
    def _signature(self) -> Program:
        """The sum of the random weights of the coefficients that are 0."""
        graph, rounding = self._equations.graph, self._equations.rounding
        is_zero = {node: graph.apply("step", -rounding.absolute(rounding.cleaned(node))) for node in self._weights}
        return Program([graph.sum(weight * is_zero[node] for node, weight in self._weights.items())])

    def _examine(self, signature: float, values: Values, chosen: Mask) -> Case:
        """Return and remember the case of a new signature, from one of its `chosen` rows."""
        eq, special = self._equations, self._equations.special_values
        if special is None or signature == self._signature.at(eq.baseline)[0]:
            return self._by_signature.setdefault(signature, self.own)
        examples = (self._example(values, row) for row in np.flatnonzero(chosen)[:_MAX_EXAMPLES])
        exact = next((e for e in examples if sum(self._weights[node] for node in e.zeros) == signature), None)
        if exact:
            return self._by_signature.setdefault(signature, self._case_of(special, exact))
        # A zero that is due to rounding is not seen in exact arithmetic, but the others in its row still count.
        return self._case_of(special, self._example(values, int(chosen.argmax())))

    def _example(self, values: Values, row: int) -> _Example:
        eq, one_row = self._equations, select(values, slice(row, row + 1))
        numbers = {p.value: float(np.ravel(one_row[p.value])[0]) for p in eq.p}
        point = decimal_residues(eq.p, numbers.values())
        known = residues(ancestors(self._weights), point)
        return _Example(numbers, point, frozenset(node for node in self._weights if not known[node]))

    def _case_of(self, special: SpecialValues, example: _Example) -> Case:
        """Return the case at the values of an example, and derive it if its structure is new."""
        eq = self._equations
        if any(example.zeros <= zeros for zeros in self._harmless):
            return self.own
        structure = special.structure(example.residues, eq.x)
        if structure == self._general_structure:
            self._harmless.append(example.zeros)
            return self.own
        if not self._by_structure:
            self._by_structure[special.structure(decimal_residues(eq.p, eq.values), eq.x)] = self.own
        if structure not in self._by_structure:
            self._by_structure[structure] = self._derived(special, example.values)
        return self._by_structure[structure]

    @cached_property
    def _general_structure(self) -> Hashable:
        eq = self._equations
        return eq.special_values and eq.special_values.structure({}, eq.x)

    def _derived(self, special: SpecialValues, values: Values) -> Case:
        """Derive the equations at these values. If the model file lacks a size for that, the rows get a status."""
        # Most sweeps never come here, and do not load the reader of model files.
        from tbsweep.derive.derivation import Derivation
        from tbsweep.inputs.document import Document
        from tbsweep.inputs.model_file import read_model

        eq = self._equations
        try:
            model = read_model(Document(special.model_text, Path("model.yaml")))
            model = model.with_values({name: values[eq.key(name)] for name in eq.parameters})
            derived = Derivation(model).special_equations()
        except InputError:
            return self.own
        # All cases share one graph, so that a scenario's quantity can be evaluated in any of them.
        derived = Equations.from_json(derived.to_json(), eq.graph)
        derived = replace(derived, values=eq.values, controls=eq.controls)
        return Case(replace(derived, simulation=eq.simulation, likelihood=eq.likelihood), values)
