"""Write each theorem and its proof out as sentences and formulas, which the report and the LaTeX files both print."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tbsweep.analysis.theory import Formula, Passage, Section
from tbsweep.language.expressions import ONE, ZERO, Expr, total
from tbsweep.model.theorems import ALL_VALUES, Theorem
from tbsweep.theorems.local import CentreManifold, RouthHurwitz
from tbsweep.theorems.typesetting import Typesetter, name, number, product

TITLES = {
    "positivity": "Positivity",
    "boundedness": "Boundedness",
    "existence": "Existence and uniqueness",
    "disease_free_global": "Global stability of the disease-free state",
    "endemic_global": "Global stability of the endemic state",
}
_MAX_TERMS = 24  # of one sum; the certificate has the rest
_LINE_LENGTH = 80  # characters of a sum as plain text
Step = Mapping[str, Any]


def section(key: str, theorem: Theorem) -> Section:
    """Return the statement of a theorem with its proof, its witness or the reason why it is open."""
    where = "For all values of the parameters within their bounds" if theorem.scope == ALL_VALUES else "At these values"
    claim = f"{where}, {theorem.statement[0].lower()}{theorem.statement[1:]}."
    if theorem.verdict != "proved":
        claim = f"The statement is: “{theorem.statement}.”"
    if theorem.assumptions:
        claim += f" Assumptions: {'; '.join(theorem.assumptions)}."
    if theorem.verdict == "open":
        passages = [_say(f"It is neither proved nor refuted: {theorem.reason}.")]
    elif theorem.witness:
        start = tuple(Formula(name(k), "=", number(value)) for k, value in theorem.witness["start"].items())
        kind = "exact" if theorem.certificate else "numerical"
        passages = [
            Passage(
                (f"It is false at these values, since {theorem.reason}. The {kind} witness starts at",),
                start,
            )
        ]
    else:
        passages = list(_Proof(theorem.certificate or {}).passages())
    return Section(key, TITLES[key], theorem.verdict, (claim,), passages)


def _say(*parts: str | Expr) -> Passage:
    return Passage(parts)


def _call(function: str, argument: Expr) -> Expr:
    return Expr("call", (argument,), function)


def _rate(symbol: str) -> Expr:
    return Expr("derivative", (name(symbol),))


def _negative(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "neg" else Expr("neg", (expr,))


def _sum(left: Expr, relation: str, terms: Sequence[Expr]) -> list[Formula]:
    """Break a long sum into lines, and cut it short after _MAX_TERMS."""
    rows: list[list[Expr]] = [[]]
    for term in terms[:_MAX_TERMS]:
        if rows[-1] and len(str(total([*rows[-1], term]))) > _LINE_LENGTH:
            rows.append([])
        rows[-1].append(term)
    lines = [Formula(left, relation, total(rows[0]))]
    for first, *rest in rows[1:]:
        sign, first = ("−", first.args[0]) if first.op == "neg" else ("+", first)
        lines.append(Formula(None, sign, total([first, *rest])))
    if len(terms) > _MAX_TERMS:
        lines.append(Formula(None, "+", name("…")))
    return lines


class _Proof:
    """The passages of one accepted certificate."""

    def __init__(self, certificate: Step) -> None:
        self._certificate, self._set = certificate, Typesetter(certificate)
        self._eq = self._set.eq
        self._inequalities: set[str] = set()  # the names of the forms that are known not to be negative
        self._taken = {*self._eq.variables, *certificate["model"]["values"], *certificate["model"]["definitions"]}

    def _symbol(self, *choices: str) -> str:
        return next((choice for choice in choices if choice not in self._taken), f"{choices[0]}_proof")

    def passages(self) -> Iterator[Passage]:
        parts = {"positivity": self._positivity, "boundedness": self._boundedness, "existence": self._existence}
        yield from parts.get(self._certificate["theorem"], self._attraction)()

    def _positivity(self) -> Iterator[Passage]:
        formulas = []
        for i, (compartment, rate) in enumerate(zip(self._eq.compartments, self._eq.rates, strict=True)):
            inflow = type(rate)({powers: c for powers, c in rate.items() if not powers[i]})
            formulas += _sum(_rate(compartment), "=", self._set.terms(inflow))
        yield Passage(("Where a compartment is 0, its rate has no negative term:",), tuple(formulas))
        yield from self._sums()
        yield _say("The rates are locally Lipschitz and never point out of the orthant, so it is invariant (Nagumo).")

    def _sums(self) -> Iterator[Passage]:
        sums = [
            line
            for k, d in self._eq.sums.items()
            for line in _sum(name(self._eq.variables[k]), "=", self._set.terms(d))
        ]
        if sums:
            yield Passage(("Here",), tuple(sums))

    def _boundedness(self) -> Iterator[Passage]:
        totals, eq = self._certificate["totals"], self._eq
        for k, entry in enumerate(totals, 1):
            symbol = self._symbol("W", "Z", "Q") + (f"_{k}" if len(totals) > 1 else "")
            weights, loss, gain = (eq.read(entry[part]) for part in ("total", "loss", "gain"))
            definition = _sum(name(symbol), "=", self._set.terms(weights))
            if not loss:
                relation = "≤" if eq.derivative(weights) else "="
                yield Passage(("Let",), (*definition, Formula(_rate(symbol), relation, ZERO)))
                yield _say("This total never rises, so each region in which it is below a constant is invariant.")
                continue
            rates = list(dict.fromkeys(loss[powers] / w for powers, w in weights.items()))
            slowest = self._slowest(rates)
            inflow = self._set.expression(gain)
            bound = Formula(_rate(symbol), "≤", total([inflow, _negative(product([slowest, name(symbol)]))]))
            yield Passage(
                ("Add the equations with these weights, and drop terms of known sign:",), (*definition, bound)
            )
            if gain.keys() <= {eq.one}:
                ratio = self._set.value(eq.value(gain)) / min(map(self._set.value, rates))
                limit = product([inflow], [slowest]) if self._set.is_symbolic else number(ratio)
                limit = ONE if inflow == slowest else limit
                sentence = (
                    "By Grönwall's inequality, every solution is bounded, and this region is invariant and attracting:"
                )
                yield Passage((sentence,), (Formula(name(symbol), "≤", limit),))
            else:
                yield _say("The inflow is bounded already, so by Grönwall's inequality this total is bounded too.")

    def _slowest(self, rates: list[Any]) -> Expr:
        """Return the least of the rates, as a minimum of those that no other is plainly below."""
        if not self._set.is_symbolic:
            return number(min(map(self._set.value, rates)))

        def exceeds(a: Any, b: Any) -> bool:
            return a != b and all(c > 0 for part in ((a - b).numer, (a - b).denom) for c in part.coeffs())

        least = [self._set.coefficient(a) for a in rates if not any(exceeds(a, b) for b in rates)]
        return Expr("min", tuple(least)) if len(least) > 1 else least[0]

    def _existence(self) -> Iterator[Passage]:
        if self._eq.sums:
            yield _say(
                "Each loss of a compartment is that compartment times a bounded function. So a positive compartment "
                "stays positive, and a denominator that starts positive does not reach 0 in finite time."
            )
        yield _say(
            "The rates are smooth, so the Picard–Lindelöf theorem gives exactly one local solution. It stays in the "
            "bounded invariant region, and therefore extends to all time."
        )

    def _attraction(self) -> Iterator[Passage]:
        certificate = self._certificate
        state = [
            Formula(Expr("star", (name(k),)), "=", self._set.expression(x)) for k, x in certificate["state"].items()
        ]
        yield Passage(("The state is",), tuple(state))
        yield from self._sums()
        if conserved := certificate["conserved"]:
            planes = (Formula(self._set.expression(text), "=", ZERO) for text in conserved.values())
            yield Passage(("These totals are conserved:",), tuple(planes))
        yield _say(
            "Every solution is bounded, so it has a compact invariant limit set. The following hold on that set."
        )
        for step, remainders in zip(certificate["steps"], self._eq.remainders, strict=True):
            if step["kind"] == "lyapunov":
                yield from self._lyapunov(step, remainders[0])
            elif step["kind"] == "planar":
                yield _say(
                    "The set lies in an invariant plane. A Gröbner basis and Sturm's theorem show that ",
                    name(step["absent"]),
                    " is 0 at each equilibrium there. A cycle would enclose an equilibrium, so there is none. By the "
                    "Poincaré–Bendixson theorem, the limit set holds such an equilibrium.",
                )
            elif step["kind"] == "linear":
                yield self._linear(step)
            else:
                yield from self._comparison(step, remainders)
        if any(step["kind"] in ("lyapunov", "planar") for step in certificate["steps"]):
            yield _say(
                "So the limit set holds the state. The Routh–Hurwitz conditions hold there, in exact arithmetic, so "
                "the state is locally asymptotically stable and is the whole limit set."
            )
        else:
            yield _say("So the limit set is the state itself.")

    def _linear(self, step: Step) -> Passage:
        limits = (Formula(self._set.expression(text), "=", ZERO) for text in step["forms"].values())
        return Passage(("The following quantities obey a stable linear system, and so they vanish:",), tuple(limits))

    def _signed_terms(self, proof: Step, remainder: Any, symbols: Mapping[str, Expr] | None = None) -> list[Expr]:
        """Return the terms of a proof that are not negative. The multiples of equations are 0, and are left out."""
        eq, typeset = self._eq, self._set
        return [
            product([typeset.coefficient(eq.number(c)), typeset.monomial(eq.powers(monomial), symbols), name(fact)])
            for c, monomial, fact in proof.get("multiples", [])
            if fact in self._inequalities
        ] + typeset.terms(remainder, symbols)

    def _comparison(self, step: Step, remainders: Sequence[Any]) -> Iterator[Passage]:
        eq, typeset, vanishes = self._eq, self._set, step.get("vanishes")
        definitions, symbols, lines = [], [], []
        for label, text in step["forms"].items():
            form = -eq.read(text) if vanishes else eq.read(text)
            if vanishes and len(form) == 1 and all(c == eq.field.one for c in form.values()):
                symbols.append(eq.variables[next(iter(form)).index(1)])
            else:
                symbols.append(self._symbol("L", "V", "Y") if vanishes else label)
                definitions += _sum(name(symbols[-1]), "=", typeset.terms(form))
        for symbol, row, proof, rest in zip(symbols, step["matrix"], step["proofs"], remainders, strict=True):
            entries = zip(map(eq.number, row), symbols, strict=True)
            linear = [product([typeset.coefficient(a), name(other)]) for a, other in entries if a]
            signed = self._signed_terms(proof, rest)
            lines += _sum(_rate(symbol), "=", [*linear, *(map(_negative, signed) if vanishes else signed)])
        self._inequalities |= set(step["forms"])
        if not vanishes:
            yield Passage(
                ("Bound the state. Each term after the linear ones is non-negative:",), (*definitions, *lines)
            )
            yield _say("The linear part is stable, so by comparison ", *_listed(symbols), " cannot be negative.")
        elif definitions:
            yield Passage(
                ("Take a linear Lyapunov function. No term of its derivative is positive:",), (*definitions, *lines)
            )
            yield _say("So it is 0, and so is each compartment in it (Shuai and van den Driessche 2013).")
        else:
            yield Passage(("In each of these rates, no term after the linear ones is positive:",), tuple(lines))
            cause = "It is the Jacobian F − V, and is stable because R0 < 1" if "threshold" in step else "It is stable"
            yield _say(
                f"The linear part has no negative entry off its diagonal. {cause}. By the comparison theorem, ",
                *_listed(symbols),
                " must be 0 (Castillo-Chavez, Feng and Huang 2002).",
            )

    def _lyapunov(self, step: Step, remainder: Any) -> Iterator[Passage]:
        eq, typeset = self._eq, self._set
        state = eq.lifted(self._certificate["state"])
        stem, function, h = self._symbol("y", "z", "q"), self._symbol("V", "L", "Y"), self._symbol("h", "H", "G")
        scaled = {v: name(f"{stem}_{v}") for i, v in enumerate(eq.variables) if state[i]}
        if step["on_limit_set"] and step["persistence"]:
            yield _say(
                "Without infection the limit set would be the disease-free state, near which a weighted total of the "
                "infected rises. So the set holds an orbit with infection. Follow that orbit."
            )
        weights = {variable: typeset.coefficient(eq.number(c)) for variable, c in step["volterra"].items()}
        terms = [product([c, _call(h, scaled[variable])]) for variable, c in weights.items()]
        terms += [
            product([typeset.coefficient(eq.number(c)), typeset.monomial(eq.powers(monomial), scaled)])
            for c, monomial in step["polynomial"]
        ]
        falls = []
        for c, top, bottom in step["means"]:
            a, b = eq.powers(top), eq.powers(bottom)
            ratio = _call(h, typeset.monomial([i - j for i, j in zip(a, b, strict=True)], scaled))
            size = eq.number(c)
            falls.append(
                (typeset.value(size), product([typeset.coefficient(size), typeset.monomial(b, scaled), ratio]))
            )
        signed = [term for _, term in sorted(falls, key=lambda fall: -fall[0])]
        signed += self._signed_terms(step["proof"], remainder, scaled)
        x, u = name(self._symbol("x", "X")), name(self._symbol("u", "s"))
        notation = (
            Formula(name(f"{stem}_{x.text}"), "=", product([x], [Expr("star", (x,))])),
            Formula(_call(h, u), "=", total([u, _negative(ONE), _negative(_call("ln", u))])),
        )
        yield Passage(
            ("Scale each variable by its value at the state, and use Volterra's function, which is never negative:",),
            notation,
        )
        yield Passage(("Take the Lyapunov function",), tuple(_sum(name(function), "=", terms)))
        derivative = _sum(_rate(function), "=", list(map(_negative, signed)))
        yield Passage(("No term of its derivative is positive:",), tuple(derivative))
        yield _say(
            "By LaSalle's invariance principle, the orbit tends to an invariant set on which every term is 0. On that "
            "set, each compartment of the function has its value at the state."
        )


def _listed(symbols: Sequence[str]) -> list[str | Expr]:
    return [part for symbol in symbols for part in (", ", name(symbol))][1:]


def local_sections(conditions: Sequence[RouthHurwitz], manifold: CentreManifold | None) -> list[Section]:
    """Return the Routh–Hurwitz conditions at each equilibrium, and the coefficients of the centre manifold."""
    sections = []
    if conditions:
        claim = (
            "An equilibrium is locally asymptotically stable if the Hurwitz determinants ",
            name("Delta_k"),
            " of its characteristic polynomial are all positive. Its coefficients are 1, ",
            *_listed(["a_1", "a_2"]),
            " and so on, from the highest power down.",
        )
        sections.append(
            Section("routh_hurwitz", "The Routh–Hurwitz conditions", "", claim, list(map(_hurwitz, conditions)))
        )
    if manifold:
        sections.append(_bifurcation(manifold))
    return sections


def _hurwitz(found: RouthHurwitz) -> Passage:
    formulas = []
    for stem, values in (("a", found.coefficients), ("Delta", found.determinants)):
        formulas += [Formula(name(f"{stem}_{k}"), "=", number(value)) for k, value in enumerate(values, 1)]
    verdict = (
        "all are positive, so it is stable"
        if found.stability == "stable"
        else "one is not positive, and it is unstable"
    )
    return Passage((f"At the {found.kind.replace('_', '-')} state, {verdict}:",), tuple(formulas))


def _bifurcation(found: CentreManifold) -> Section:
    claim = (
        "R0 is 1 where ",
        name(found.parameter),
        " is ",
        number(found.value),
        f". The bifurcation there is {found.direction}.",
    )
    vectors = [
        Formula(name(f"{stem}_{compartment}"), "=", number(value))
        for stem, vector in (("w", found.right), ("v", found.left))
        for compartment, value in vector.items()
        if value
    ]
    sign = "positive" if found.a > 0 else "negative"
    side = "an unstable endemic state lies where R0 < 1" if found.a > 0 else "a stable endemic state lies where R0 > 1"
    passages = [
        Passage(
            ("The Jacobian there has a right null vector w and a left one v, whose product is 1:",),
            tuple(vectors[: 2 * _MAX_TERMS]),
        ),
        Passage(
            ("The coefficients of Castillo-Chavez and Song (2004, Theorem 4.1) are",),
            (Formula(name("a"), "=", number(found.a)), Formula(name("b"), "=", number(found.b))),
        ),
        _say(
            f"Since a is {sign}, {side}, close to the threshold. R0 {'rises' if found.b > 0 else 'falls'} with ",
            name(found.parameter),
            ", as the sign of b shows.",
        ),
    ]
    return Section("centre_manifold", "The direction of the bifurcation", "", claim, passages)
