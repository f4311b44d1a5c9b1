"""Lay out the derivation of R0, and that of the critical value of a backward bifurcation, as blocks.

`analysis/printed_r0.py` supplies the formulas. The HTML report and the manuscript both print these blocks.
"""

from collections.abc import Callable, Iterator, Mapping

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.printed_r0 import PrintedR0
from tbsweep.derive.printed import R0, RC, EndemicState, Reproduction
from tbsweep.language.expressions import ZERO, Expr
from tbsweep.output.report.worked_derivation import Block, Lines, Matrix, Sentence

Part = str | Expr


def printed(baseline: Baseline) -> PrintedR0:
    """Return the checked formulas. A model without equilibria has none."""
    return (baseline.derivation and baseline.derivation.r0) or PrintedR0({}, None, None, {})


def at_disease_free_state(baseline: Baseline) -> Callable[[Expr], Expr]:
    """Return a function that gives a superscript 0 to each name whose value is taken at the disease-free state."""
    model = baseline.model
    changing = {*model.equations, *model.definitions} - set(model.with_definitions(model.values))
    marked = {name: Expr("pow", (_name(name), ZERO)) for name in changing}
    return lambda expr: expr.substituted(marked)


def disease_free_blocks(baseline: Baseline) -> Iterator[Block]:
    """Yield the disease-free state, if it has a short formula."""
    if state := printed(baseline).disease_free:
        marked = at_disease_free_state(baseline)
        shares = " As proportions of the population, the" if baseline.analysis.in_shares else " The"
        yield _say(
            f"At the disease-free state, marked by a superscript 0, no one is infected.{shares} other compartments are"
        )
        yield Lines([(marked(_name(name)), expr) for name, expr in state.items()])


def r0_blocks(baseline: Baseline, *, with_rates: bool = True) -> Iterator[Block]:
    """Yield F, V and the formula of R0. Without `with_rates`, the caller has printed the exit rates."""
    found, marked = printed(baseline), at_disease_free_state(baseline)
    steps = found.steps
    if steps:
        if with_rates and steps.rates:
            yield _say("These symbols stand for the total exit rates of the compartments:")
            yield _lines(steps.rates, marked)
        entries = [entry for matrix in (steps.F, steps.V) for row in matrix for entry in row]
        if not found.disease_free and any(marked(entry) != entry for entry in entries):
            yield _say("A superscript 0 marks a value at the disease-free state, which is computed numerically.")
        for label, matrix in (("𝐅", steps.F), ("𝐕", steps.V)):
            yield Matrix(_name(label), baseline.formulas.infected, [list(map(marked, row)) for row in matrix])
    if steps and steps.R0:
        yield from _formula(steps, steps.R0, marked)
    elif found.whole:
        yield Lines([(_name(R0), found.whole)])
    elif baseline.analysis.R0 is not None:
        yield _say(_name(R0), " has no short formula, and is computed numerically.")


def _formula(steps: Reproduction, r0: Expr, marked: Callable[[Expr], Expr]) -> Iterator[Block]:
    if steps.strains:
        yield _say(
            "The infected compartments form separate cycles of transmission, as strains do. Each has its own "
            "reproduction number, and the largest counts:"
        )
    elif steps.routes:
        yield _say("The result is a sum over the routes of transmission:")
    else:
        yield _say("The result is")
    yield _lines({R0: r0} | {name: steps.parts[name] for name in steps.strains}, marked)
    if parts := {name: expr for name, expr in steps.parts.items() if name not in steps.strains}:
        yield _say("where")
        yield _lines(dict(sorted(parts.items(), key=lambda pair: not pair[0].startswith("ℛ"))), marked)
    if steps.entered:
        yield _say(
            "An entry with the subscripts i and j counts the new cases of type i that one case of type j causes. "
            "The types are, in order, ",
            *listed(steps.entered),
            ".",
        )
    if steps.routes:
        yield _say(
            "A route begins in the compartment that a new case enters, and ends in the one from which it infects. "
            "It includes any later return to a compartment of the route."
        )


def shares(baseline: Baseline) -> list[tuple[Expr, list[Part], float]]:
    """Return the symbol, the description and the value of each strain's number and of each route."""
    found = printed(baseline)
    if not found.steps:
        return []
    described = {name: listed(compartments) for name, compartments in found.steps.strains.items()}
    for route in found.steps.routes:
        described[route.name] = listed(route.path, " → " if route.is_direct else " → … → ")
    return [(_name(name), described[name], found.values[name]) for name in sorted(described)]


def critical_blocks(baseline: Baseline) -> Iterator[Block]:
    """Yield the formula of the critical value of a backward bifurcation, if one was found."""
    states: list[EndemicState] = baseline.derivation.endemic if baseline.derivation else []
    if not (found := next((state.critical for state in states if state.critical), None)):
        return
    opening: list[Part] = ["The polynomial of the endemic states is quadratic."]
    if found.assuming:
        values = [part for name, value in found.assuming.items() for part in (" and ", _name(name), f" = {value}")]
        opening = ["With ", *values[1:], ", the polynomial of the endemic states has a quadratic factor."]
        opening += [" Its coefficients are ", *listed(list(found.coefficients)), "."] if found.coefficients else []
    yield _say(*opening, " Two states meet where its discriminant is 0, which is where ", _name(R0), " equals")
    yield _lines({RC: found.formula} | found.coefficients, lambda expr: expr)
    if found.parameter:
        yield _say("This value does not depend on ", _name(found.parameter), ". It agrees with the computed fold.")
    else:
        yield _say(
            "Both sides of this condition change with the parameters. So the formula gives the critical value only "
            "with the parameter values at the fold, where it agrees with the computed one."
        )


def listed(names: list[str], separator: str = ", ") -> list[Part]:
    """Return names as parts of a sentence."""
    return [part for name in names for part in (separator, _name(name))][1:]


def _name(text: str) -> Expr:
    return Expr("name", text=text)


def _lines(formulas: Mapping[str, Expr], marked: Callable[[Expr], Expr]) -> Lines:
    return Lines([(_name(name), marked(expr)) for name, expr in formulas.items()])


def _say(*parts: Part) -> Sentence:
    return Sentence(parts)
