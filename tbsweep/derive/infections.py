"""Which terms are new infections, where the model file does not say."""

from tbsweep.derive.system import System
from tbsweep.derive.terms import Expansion, Term, product, summands, total
from tbsweep.inputs.expressions import Expr


def split_equations(system: System) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The new infections of each infected compartment that has any, and the rest of each right-hand side.

    A new infection is a gain that needs both an infected and a susceptible, and that no infected compartment loses.
    In a model without susceptibles it is any gain from the infected that none of them loses.
    """
    model = system.model
    equations = {system.names[i]: model.equations[system.names[i]] for i in system.infected}
    if model.new_infections:
        given = {name: expr for name, expr in model.new_infections.items() if name in equations}
        return given, {name: _less(system, expr, given.get(name)) for name, expr in equations.items()}
    expand = Expansion(system)
    gains = _gains(system, expand, equations)
    chosen = {(name, term) for name, term in gains if _meets_susceptibles(system, expand, term)} or gains
    new, rest = {}, {}
    for name, equation in equations.items():
        parts: dict[bool, list[Expr]] = {True: [], False: []}
        for summand in summands(equation):
            kinds = [(name, term) in chosen for term in expand(summand)]
            if len(set(kinds)) == 1:  # as the user wrote it
                parts[kinds[0]].append(summand)
            else:
                for term, kind in zip(expand(summand), kinds, strict=True):
                    parts[kind].append(term.expr)
        rest[name] = total(parts[False])
        if parts[True]:
            new[name] = total(parts[True])
    return new, rest


def _less(system: System, equation: Expr, new: Expr | None) -> Expr:
    """Terms that stand in both are struck out, so that they leave no rounding error in V."""
    parts = list(summands(equation))
    for part in summands(new) if new else ():
        twin = next((p for p in parts if system.node(p).fingerprint == system.node(part).fingerprint), None)
        parts.remove(twin) if twin else parts.append(Expr("neg", (part,)))
    return total(parts)


def _gains(system: System, expand: Expansion, equations: dict[str, Expr]) -> set[tuple[str, Term]]:
    terms = [(name, term) for name, equation in equations.items() for term in expand(equation)]
    shapes = [system.node(product(term.shape)) for _, term in terms]
    values = system.values([system.node(term.coefficient) for _, term in terms])
    signs = [value or term.number for value, (_, term) in zip(values, terms, strict=True)]
    lost: dict[int, list[tuple[str, frozenset[str]]]] = {}
    for (name, term), shape, sign in zip(terms, shapes, signs, strict=True):
        if sign < 0:
            lost.setdefault(shape.fingerprint, []).append((name, system.uses(term.coefficient)))
    gains = set()
    for (name, term), shape, sign in zip(terms, shapes, signs, strict=True):
        rate = system.uses(term.coefficient)
        moved = any(
            other != name and (rate & theirs or rate == theirs) for other, theirs in lost.get(shape.fingerprint, ())
        )
        if sign > 0 and not moved and system.compartments_in(product(term.shape)).intersection(system.model.infected):
            gains.add((name, term))
    return gains


def _meets_susceptibles(system: System, expand: Expansion, term: Term) -> bool:
    above = [factor for factor, power in term.shape if power > 0]
    uninfected = {system.names[i] for i in system.uninfected}
    return any(system.compartments_in(factor) & uninfected or expand.is_pool(factor) for factor in above)
