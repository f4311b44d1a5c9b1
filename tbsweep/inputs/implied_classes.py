"""Give an equation to a class that carries the infection but is only implied by a total, such as R = N − S − L − I.

If such a class relapses or infects, the next-generation method needs it among the infected compartments. Its equation
follows from the others: R′ = N′ − S′ − L′ − I′. The result has the same trajectories as the model in the file.
An implied class that only holds susceptibles, or immune people who cause no infection, stays as it is written.

A polynomial here maps each product of factors to its numeric coefficient. Anything but a sum or a product is a factor.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import count

from tbsweep import limits
from tbsweep.inputs.model import Model
from tbsweep.inputs.strata.levels import Strata
from tbsweep.language.expressions import ONE, ZERO, Expr, evaluate, summands, total

Polynomial = dict[tuple[Expr, ...], Fraction]
_ROUNDING_RTOL = 1e-12  # Starting values that add up to the total may exceed it by this fraction.


class _TooManyTerms(Exception):
    """Raised if an equation is too long to multiply out."""


@dataclass(frozen=True)
class _Remainder:
    """A total minus some compartments, the `members`. The total is constant, or is the compartment `variable`."""

    written: Expr
    polynomial: Polynomial
    members: list[str]
    variable: str | None


def with_implied_classes(model: Model) -> Model:
    """Return the model with one more infected compartment for each implied class that carries the infection."""
    try:
        for written in _differences(model):
            remainder = _remainder(model, written)
            model = (remainder and _with_class(model, remainder)) or model
        for name in list(model.infected):
            if found := _bracketed(model, name):
                bracketed, remainder = found
                model = _with_class(bracketed, remainder) or model
    except (_TooManyTerms, RecursionError):
        pass  # The derivation then says that a group without an equation feeds the infected.
    return model


def with_implied_families(model: Model, strata: Strata) -> Strata:
    """Return the strata with each definition such as R[age] that has become a compartment listed as one."""
    moved = {name: f for name, f in strata.definitions.items() if set(f.members.values()) <= model.equations.keys()}
    kept = {name: family for name, family in strata.definitions.items() if name not in moved}
    return replace(strata, compartments=strata.compartments | moved, definitions=kept)


def _differences(model: Model) -> list[Expr]:
    """Return the bracketed or named differences that involve an uninfected compartment, and may thus be a class."""
    inside = (arg for name in model.infected for arg in model.equations[name].args)
    sums = (part for expr in (*model.definitions.values(), *inside) for part in expr.walk() if part.op == "add")
    uninfected = set(model.equations).difference(model.infected)
    for name, expr in model.definitions.items():
        if not uninfected.isdisjoint(expr.names()):
            uninfected.add(name)
    differences = (part for part in dict.fromkeys(sums) if any(arg.op == "neg" for arg in part.args))
    return [part for part in differences if not uninfected.isdisjoint(part.names())]


def _bracketed(model: Model, name: str) -> tuple[Model, _Remainder] | None:
    """Find a class that is multiplied out in one equation, as in w − w·S − w·I. Return the model with w·(1 − S − I)."""
    infected, compartments = set(model.infected), set(model.equations)
    losses = (set(part.names()) for part in summands(model.equations[name]) if part.op == "neg")
    if not any(used & compartments and not used & infected for used in losses):
        return None
    terms = _expanded(model.equations[name], model.definitions)
    linear = {key: held[0] for key in terms if len(held := [f for f in key if _is_compartment(model, f)]) == 1}
    first = next((key for key, factor in linear.items() if terms[key] < 0 and factor.text not in infected), None)
    if first is None:
        return None
    rate, size = Counter(first) - Counter([linear[first]]), -terms[first]
    rests = {key: tuple((Counter(key) - rate).elements()) for key in terms if rate <= Counter(key)}
    parts = {
        key: (rest, terms[key] / size)
        for key, rest in rests.items()
        if (terms[key] == size and len(rest) < 2 and infected.isdisjoint(f.text for f in rest))
        or (terms[key] == -size and rest == (linear.get(key),))
    }
    bracket = _expression(_sum(parts.values()))
    kept = {key: number for key, number in terms.items() if key not in parts}
    equation = _expression({(*rate.elements(), bracket): size} | kept)
    remainder = _remainder(model, bracket)
    return (replace(model, equations=model.equations | {name: equation}), remainder) if remainder else None


def _remainder(model: Model, written: Expr) -> _Remainder | None:
    """Read a difference as a total minus its members, or return None if it is anything else."""
    polynomial = _expanded(written, model.definitions)
    plain = {key[0].text: n for key, n in polynomial.items() if len(key) == 1 and _is_compartment(model, key[0])}
    members, variables = ([name for name, n in plain.items() if n == sign] for sign in (-1, 1))
    constant = _expression({key: n for key, n in polynomial.items() if len(key) != 1 or key[0].text not in plain})
    changing = {*model.equations, *(name for scenario in model.scenarios.values() for name in scenario)}
    if model.holds("time", constant) or _used(model, constant) & changing or len(members + variables) < len(plain):
        return None
    if len(variables) + (constant != ZERO) != 1 or set(variables) & set(model.infected):
        return None
    if {name in model.infected for name in members} != {True, False}:
        return None
    return _Remainder(written, polynomial, members, variables[0] if variables else None)


def _with_class(model: Model, remainder: _Remainder) -> Model | None:
    """Return the model with the remainder as an infected compartment, or None if it does not carry the infection.

    It does if it can feed an infected compartment by itself, and if nobody enters it without infection.
    """
    taken = {*model.equations, *model.parameters, *model.definitions, *model.outputs, *model.series}
    unused = (name for k in count(1) if (name := "implied" + (f"_{k}" if k > 1 else "")) not in taken)
    name = next((name for name, expr in model.definitions.items() if expr == remainder.written), None) or next(unused)
    own, infected = Expr("name", text=name), {Expr("name", text=name) for name in model.infected}

    @cache
    def named(expr: Expr) -> Expr:
        """Return an expression with the new name wherever the remainder stands in it, however that is spelled."""
        may_be = expr.op == "add" and any(arg.op == "neg" for arg in expr.args)
        if may_be and _expanded(expr, model.definitions) == remainder.polynomial:
            return own
        return Expr(expr.op, tuple(map(named, expr.args)), expr.text)

    definitions = {key: named(expr) for key, expr in model.definitions.items() if key != name}
    equations = {key: named(expr) for key, expr in model.equations.items()}
    gains = (key for source in model.infected for key, n in _expanded(equations[source], definitions).items() if n > 0)
    if not any(own in key and infected.isdisjoint(key) for key in gains):
        return None
    if (rate := _rate(remainder, own, infected, equations, definitions)) is None:
        return None
    extended = replace(
        model,
        equations=equations | {name: _expression(rate)},
        definitions=definitions,
        infected=[*model.infected, name],
        new_infections={key: named(expr) for key, expr in model.new_infections.items()},
    )
    return _with_start(model, extended, remainder, name)


def _rate(
    remainder: _Remainder, own: Expr, infected: set[Expr], equations: dict[str, Expr], definitions: dict[str, Expr]
) -> Polynomial | None:
    """Return the derivative of the class `own`, or None if it has a term that remains without infection.

    The derivative has terms such as −μ·(1 − S − L − I). To turn them into −μ·R, one uninfected member is replaced by
    the total minus all the others. That is done in all terms or only in those without infection, whichever is shorter.
    """
    parts = [Expr("neg", (equations[name],)) for name in remainder.members]
    rate = _expanded(total(parts + ([equations[remainder.variable]] if remainder.variable else [])), definitions)
    carriers = infected | {own}
    member = next(expr for name in remainder.members if (expr := Expr("name", text=name)) not in infected)
    rest = _sum([*remainder.polynomial.items(), ((member,), Fraction(1)), ((own,), Fraction(-1))])
    replacement = {member.text: _expression(rest)}
    with_infection = {key: n for key, n in rate.items() if not carriers.isdisjoint(key)}
    without = {key: n for key, n in rate.items() if key not in with_infection}
    options = [
        _sum([*with_infection.items(), *_expanded(_expression(without), replacement).items()]),
        _expanded(_expression(rate), replacement),
    ]
    return min((o for o in options if not any(map(carriers.isdisjoint, o))), key=len, default=None)


def _with_start(written: Model, model: Model, remainder: _Remainder, name: str) -> Model:
    """Start the new compartment with what the `written` model's initial state leaves of the total.

    Without an initial state, the total gives the size of the population, which the equations may no longer fix.
    """
    if not written.initial:
        uninfected = [member for member in remainder.members if member not in model.infected]
        if remainder.variable or model.disease_free or len(uninfected) > 1:
            return model
        whole = _sum(
            [*remainder.polynomial.items(), *(((Expr("name", text=m),), Fraction(1)) for m in remainder.members)]
        )
        return replace(model, disease_free={uninfected[0]: _expression(whole)})
    start = {compartment: written.initial.get(compartment, ZERO) for compartment in written.equations}
    left = _expression(remainder.polynomial).substituted(start)
    size = evaluate(left, written.with_definitions(written.values), written.start.time)
    warnings = list(model.warnings)
    if size < -_ROUNDING_RTOL * sum(written.state_values("initial").values()):
        warnings.append(f"`initial` makes {remainder.written} negative ({size:.6g}). That class starts at 0 instead.")
    return replace(model, initial=model.initial | {name: Expr("max", (left, ZERO))}, warnings=warnings)


def _is_compartment(model: Model, expr: Expr) -> bool:
    return expr.op == "name" and expr.text in model.equations


def _used(model: Model, expr: Expr) -> set[str]:
    """Return the names that an expression uses, directly or through definitions."""
    used = set(expr.names())
    for name, definition in reversed(model.definitions.items()):
        used.update(definition.names() if name in used else ())
    return used


def _sum(terms: Iterable[tuple[tuple[Expr, ...], Fraction]]) -> Polynomial:
    """Add up like terms, and drop those that cancel. Each product keeps the order in which it first appears."""
    first: dict[frozenset[tuple[Expr, int]], tuple[Expr, ...]] = {}
    result: Polynomial = defaultdict(Fraction)
    for key, number in terms:
        result[first.setdefault(frozenset(Counter(key).items()), key)] += number
        if len(result) > limits.TERMS:
            raise _TooManyTerms
    return {key: number for key, number in result.items() if number}


def _expanded(whole: Expr, definitions: Mapping[str, Expr]) -> Polynomial:
    """Multiply out an expression and the `definitions` that it uses."""

    @cache
    def expand(expr: Expr) -> Polynomial:
        match expr.op:
            case "name" if expr.text in definitions:
                return expand(definitions[expr.text])
            case "number":
                return _sum([((), Fraction(expr.text))])
            case "neg":
                return {key: -number for key, number in expand(expr.args[0]).items()}
            case "add":
                return _sum(term for arg in expr.args for term in expand(arg).items())
            case "pow" if expr.args[1].text in ("2", "3"):
                return expand(Expr("mul", (expr.args[0],) * int(expr.args[1].text)))
            case "mul":
                result: Polynomial = {(): Fraction(1)}
                for factor in map(expand, expr.args):
                    result = _sum((a + b, m * n) for a, m in result.items() for b, n in factor.items())
                return result
        return {(expr,): Fraction(1)}

    return expand(whole)


def _expression(polynomial: Polynomial) -> Expr:
    """Write a polynomial as an expression, with its positive terms first."""
    terms = []
    for key, number in sorted(polynomial.items(), key=lambda term: term[1] < 0):
        factors = [] if abs(number) == 1 else [Expr("number", text=repr(float(abs(number))).removesuffix(".0"))]
        factors += sorted(key, key=lambda factor: factor.op == "inv")
        factors = factors if factors and factors[0].op != "inv" else [ONE, *factors]
        term = Expr("mul", tuple(factors)) if len(factors) > 1 else factors[0]
        terms.append(Expr("neg", (term,)) if number < 0 else term)
    return total(terms)
