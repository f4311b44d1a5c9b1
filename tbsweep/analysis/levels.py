"""Choose which names of a stratified model appear in tables and figures. Any other model keeps all its names.

A family is a stratified name, such as S[age]. Its members are the plain names of its levels, such as S_child.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from tbsweep.inputs.model import Model
from tbsweep.inputs.strata.levels import Family
from tbsweep.language.expressions import ONE, Expr

T = TypeVar("T")


def families(model: Model, *sections: str) -> dict[str, Family]:
    """Return the families in these sections of the model file, such as "parameters", by name."""
    return {name: f for part in sections if model.strata for name, f in getattr(model.strata, part).items()}


def without_levels(model: Model, names: Iterable[str]) -> list[str]:
    """Remove the single levels from these names of parameters and outputs, unless they are controls.

    A stratified parameter is still represented by the multiplier of all its levels.
    """
    found = families(model, "parameters", "outputs").values()
    levels = {member for family in found for member in family.members.values()}.difference(model.controls)
    return [name for name in names if name not in levels]


def one_level(model: Model, by_compartment: Mapping[str, T]) -> dict[str, T]:
    """Keep only the first entry of each stratified compartment."""
    family_of = {member: name for name, f in families(model, "compartments").items() for member in f.members.values()}
    first = {family_of.get(name, name): name for name in reversed(list(by_compartment))}
    return {name: value for name, value in by_compartment.items() if first[family_of.get(name, name)] == name}


def totals(model: Model, state: Mapping[str, float | None]) -> dict[str, float | None]:
    """Add up the levels of each stratified compartment. A sum is None if one of its levels is."""
    family_of = {member: name for name, f in families(model, "compartments").items() for member in f.members.values()}
    sums: dict[str, float | None] = {}
    for name, value in state.items():
        before = sums.get(key := family_of.get(name, name), 0.0)
        sums[key] = None if value is None or before is None else before + value
    return sums


def with_indices(model: Model) -> Callable[[Expr], Expr]:
    """Return a function that rewrites a derived formula in the notation of the model file.

    It writes p[child] for p_child, and removes the multipliers whose value is 1.
    """
    found = families(model, "compartments", "parameters", "definitions", "outputs")
    members = {
        member: Expr("index", tuple(Expr("name", text=level) for level in key), name)
        for name, family in found.items()
        for key, member in family.members.items()
    }
    members |= {f.multiplier: ONE for f in found.values() if f.multiplier and model.parameters[f.multiplier].value == 1}

    def written(expr: Expr) -> Expr:
        if expr.op in ("name", "index"):
            return expr if expr.args else members.get(expr.text, expr)
        args = tuple(map(written, expr.args))
        if expr.op == "pow" and args[0] == ONE:
            return ONE
        if expr.op != "mul":
            return expr._replace(args=args)
        kept = [arg for arg in args if arg not in (ONE, Expr("inv", (ONE,)))]
        kept = [ONE] * all(arg.op == "inv" for arg in kept) + kept
        return kept[0] if len(kept) == 1 else Expr("mul", tuple(kept))

    return written if found else lambda expr: expr
