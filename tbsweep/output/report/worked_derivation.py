"""Lay out a model's worked derivation as blocks: headings, sentences, equations, matrices and tables.

`analysis/worked_derivation.py` supplies the formulas. The HTML report and the LaTeX file both print these blocks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.worked_derivation import MAX_COMPARTMENTS, WorkedDerivation
from tbsweep.derive.printed import EndemicState, Linearization, Named, Reproduction, descending
from tbsweep.language.expressions import ZERO, Expr

_DIGITS = 6


@dataclass(frozen=True)
class Heading:
    heading: str


@dataclass(frozen=True)
class Sentence:
    parts: tuple[str | Expr, ...]


@dataclass(frozen=True)
class Lines:
    lines: list[tuple[Expr, Expr]]  # the left and the right side of each equation


@dataclass(frozen=True)
class Matrix:
    label: Expr
    compartments: list[str]
    rows: list[list[Expr]]


@dataclass(frozen=True)
class Table:
    head: list[str]
    rows: list[tuple[Expr, list[float | None]]]


Block = Heading | Sentence | Lines | Matrix | Table


def _name(text: str) -> Expr:
    return Expr("name", text=text)


def _of(function: str, argument: Expr = ZERO) -> Expr:
    return Expr("call", (argument,), function)


def _lines(*groups: Mapping[str, Expr]) -> Lines:
    return Lines([(_name(name), expr) for group in groups for name, expr in group.items()])


def _say(*parts: str | Expr) -> Sentence:
    return Sentence(parts)


def blocks(baseline: Baseline) -> Iterator[Block]:
    """Yield the endemic states, the Jacobians with their characteristic equations, and then the numerical values."""
    derivation = baseline.derivation
    if derivation is None:
        yield _say("A model with seasons has cycles instead of equilibria, so it has no characteristic equation.")
        return
    if baseline.analysis.in_shares:
        yield _say("The equations are for proportions. For x = X/N, the equation is x′ = X′/N − x N′/N.")
    if rates := exit_rates(derivation):
        yield _say("These symbols stand for the total exit rates of the compartments:")
        yield _lines(rates)
    yield from endemic_blocks(baseline, derivation)
    yield from jacobian_blocks(baseline, derivation)
    if baseline.analysis.equilibria:
        yield from _numbers(derivation, baseline)
    if derivation.endemic or derivation.linearizations:
        yield _say(
            f"Each formula was checked against the computed numbers, at {derivation.checked} equilibria "
            "with the model's parameter values and with random ones."
        )
    elif not derivation.checked and baseline.analysis.equilibria:
        yield _say(f"With more than {MAX_COMPARTMENTS} compartments, the formulas are too long to print.")


def exit_rates(derivation: WorkedDerivation) -> Named:
    """Return the abbreviations that any of the formulas use, in the order of their numbers."""
    steps = [derivation.r0.steps] if derivation.r0 and derivation.r0.steps else []
    parts: list[EndemicState | Linearization | Reproduction]
    parts = [*derivation.endemic, *derivation.linearizations.values(), *steps]
    rates = {name: rate for part in parts for name, rate in part.rates.items()}
    return dict(sorted(rates.items(), key=lambda pair: (len(pair[0]), pair[0])))


def endemic_blocks(baseline: Baseline, derivation: WorkedDerivation) -> Iterator[Block]:
    """Yield the formulas of each kind of endemic state."""
    for state in derivation.endemic:
        yield from _endemic(state, baseline)
    if not derivation.covers_all:
        yield Heading("The other endemic states" if derivation.endemic else "The endemic state")
        yield _say("No short closed form or polynomial was found. The state is computed numerically.")


def jacobian_blocks(baseline: Baseline, derivation: WorkedDerivation) -> Iterator[Block]:
    """Yield the Jacobian and the characteristic equation at each kind of equilibrium."""
    for kind, linearization in derivation.linearizations.items():
        yield Heading(f"The Jacobian at {'an endemic' if kind == 'endemic' else 'the disease-free'} state")
        if kind == "disease_free" and derivation.r0 and derivation.r0.disease_free:
            yield _lines(derivation.r0.disease_free)
        yield from _linearization(linearization, baseline)


def _endemic(found: EndemicState, baseline: Baseline) -> Iterator[Block]:
    """Yield the formulas of one endemic state. A star marks each quantity that takes its value at that state."""
    changing = {*baseline.model.equations, *baseline.model.definitions, found.unknown}
    changing -= set(baseline.model.with_definitions(baseline.model.values))

    def starred(expr: Expr) -> Expr:
        if expr.op == "name" and expr.text in changing:
            return Expr("star", (expr,))
        return expr._replace(args=tuple(map(starred, expr.args)))

    def lines(*groups: Mapping[str, Expr]) -> Lines:
        return Lines([(starred(left), starred(right)) for left, right in _lines(*groups).lines])

    unknown = starred(_name(found.unknown))
    yield Heading("An endemic state with empty compartments" if found.empty else "The endemic state")
    if found.empty:
        yield lines(dict.fromkeys(found.empty, ZERO))
    if found.r0 or found.meaning:
        yield _say("Let")
        yield lines(found.r0, found.meaning)
    if found.polynomial:
        yield _say("At such a state, ", unknown, " is a positive root of")
        yield Lines([(ZERO, starred(found.polynomial)), *lines(found.coefficients).lines])
        yield _say("Each positive root gives an endemic state, provided that no compartment is negative.")
    else:
        yield _say("There is one such state if ", unknown, " is positive and no compartment is negative.")
    if found.root or found.state:
        yield lines(found.root, found.state)
    if not found.state and len(baseline.model.equations) > 1 + len(found.empty):
        yield _say("The compartments follow from the equations, which are linear once ", unknown, " is known.")


def _linearization(found: Linearization, baseline: Baseline) -> Iterator[Block]:
    """Yield the Jacobians, the characteristic function H, and F(0) and G′(0) of the Bellman–Cooke criterion."""
    left_out = [name for name in baseline.model.equations if name not in found.compartments]
    yield _say("Each compartment's symbol stands for its value at this state.")
    if left_out:
        names = [part for name in left_out for part in (", ", _name(name))][1:]
        yield _say(
            "Compartments that only accumulate, or that follow from a constant total, are left out: ", *names, "."
        )
    if found.entries:
        yield _lines(found.entries)
    s = _name(found.variable)
    labels = [_name(f"𝐀_{k}" if found.delays else "𝐀") for k in range(len(found.matrices))]
    for label, rows, delay in zip(labels, found.matrices, [None, *found.delays], strict=True):
        if delay:
            yield _say("The Jacobian with respect to the state that is delayed by ", delay, ":")
        yield Matrix(label, found.compartments, rows)
    lagged = [
        Expr("mul", (label, Expr("exp", (Expr("neg", (Expr("mul", (s, delay)),)),))))
        for label, delay in zip(labels[1:], found.delays, strict=True)
    ]
    shifted = Expr("add", (Expr("mul", (s, _name("𝐈"))), *(Expr("neg", (term,)) for term in (labels[0], *lagged))))
    yield _say("The characteristic equation is ", _of("H", s), " = ", Expr("det", (shifted,)), " = 0.")
    if not (h := found.characteristic):
        yield _say("Its expanded form is too long to print.")
        if not found.delays:
            negated = Expr("neg", (labels[0],))
            yield _say(
                "With H(iy) = F(y) + iG(y), F(0) is the determinant of ",
                negated,
                f", and G′(0) the sum of its principal minors of order {len(found.compartments) - 1}.",
            )
        return
    yield Lines([(_of("H", s), h.function), *_lines(h.coefficients).lines])
    form = [_of("H", s)] if h.lag == ZERO else [Expr("exp", (Expr("mul", (s, h.lag)),)), _of("H", s)]
    if found.zero_roots:
        power = Expr("pow", (s, Expr("number", text=str(found.zero_roots))))
        form.append(Expr("inv", (power if found.zero_roots > 1 else s,)))
    yield _say(
        "F and G are the real and the imaginary part of ",
        Expr("mul", tuple(form)),
        " at ",
        s,
        " = iy. So G(0) = F′(0) = 0." + " The root at 0 belongs to a constant total." * bool(found.zero_roots),
    )
    yield Lines([(_of("F"), h.f), (_of("G′"), h.g_slope)])


def _numbers(derivation: WorkedDerivation, baseline: Baseline) -> Iterator[Block]:
    """Yield H and the terms of J for each equilibrium at the model's values."""
    equilibria, numbers = baseline.analysis.equilibria, derivation.numbers
    kinds = [found.kind.replace("_", "-").capitalize() for found in equilibria]
    head = [f"{kind} {kinds[: k + 1].count(kind)}" if kinds.count(kind) > 1 else kind for k, kind in enumerate(kinds)]
    s = _name(next((found.variable for found in derivation.linearizations.values()), "s"))
    yield Heading("At the model's values")
    for title, found in zip(head, numbers, strict=True):
        if len(found.coefficients) > 1:
            yield _say(f"{title}:")
            yield Lines([(_of("H", s), descending([_number(c) for c in found.coefficients], s))])
    yield _say("A state is stable if J = F(0)G′(0) − F′(0)G(0) > 0 and the zeros of F and G are real and alternate.")
    rows: list[tuple[Expr, list[float | None]]] = [
        (_of("F"), [found.f for found in numbers]),
        (_of("G"), [0.0] * len(numbers)),
        (_of("F′"), [0.0] * len(numbers)),
        (_of("G′"), [found.g_slope for found in numbers]),
        (_name("J"), [found.bc_J for found in equilibria]),
    ]
    yield Table(head, rows)


def _number(value: float) -> Expr:
    size = Expr("number", text=f"{abs(value):.{_DIGITS}g}")
    return Expr("neg", (size,)) if value < 0 else size
