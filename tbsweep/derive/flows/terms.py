"""Right-hand sides with their brackets multiplied out, as terms number × rate × shape."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from tbsweep import limits
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import ONE, Expr, summands

Factors = tuple[tuple[Expr, int], ...]  # each with its power
_MOST_RATES = 64  # a rate with more terms than this stays whole
_MOST_CONTACTS = 12  # a force of infection with more terms than this stays whole


@dataclass(frozen=True)
class Term:
    number: Fraction | int
    rate: Factors = ()  # in the parameters
    shape: Factors = ()  # in the state

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.number * other.number, merged(self.rate + other.rate), merged(self.shape + other.shape))

    def __neg__(self) -> "Term":
        return Term(-self.number, self.rate, self.shape)

    @property
    def coefficient(self) -> Expr:
        return Term(self.number, self.rate).expr

    @property
    def expr(self) -> Expr:
        size = abs(Fraction(self.number))
        number = (
            ()
            if size == 1
            else ((Expr("number", text=f"{float(size):.17g}" if size.denominator == 1 else repr(float(size))), 1),)
        )
        whole = product(number + self.rate + self.shape)
        return Expr("neg", (whole,)) if self.number < 0 else whole


def merged(factors: Factors) -> Factors:
    powers: dict[Expr, int] = {}
    for factor, power in factors:
        powers[factor] = powers.get(factor, 0) + power
    return tuple((factor, power) for factor, power in powers.items() if power)


def product(factors: Factors) -> Expr:
    raised = [(f if abs(n) == 1 else Expr("pow", (f, Expr("number", text=str(abs(n))))), n) for f, n in factors]
    args = [f for f, n in raised if n > 0] or [ONE]
    args += [Expr("inv", (f,)) for f, n in raised if n < 0]
    return args[0] if len(args) == 1 else Expr("mul", tuple(args))


def plain(factor: Expr) -> Expr:
    """Without its delay."""
    return factor.args[0] if factor.op == "lag" else factor


class Expansion:
    """Three kinds of sum stay one factor, since each reads as one quantity:

    - a complement such as (1 − p), a wave, and a difference or a course in time that stands in several equations;
    - a pool such as (N − I) or (1 − exp(−a·I)), which stands for people who have no compartment of their own or for a
      probability, above all in a contact: a product of two functions of the state;
    - a long force of infection, so that the number of terms follows the number of flows.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._opened: set[Expr] = set()
        self._recurring = _recurring_sums(system.model)
        while True:  # a long sum that is nobody's rate of leaving is no force, but those on whom one acts
            self._known: dict[tuple[Expr, bool], list[Term]] = {}
            self.forces: set[Expr] = set()
            self.equations = {name: [self(part) for part in summands(e)] for name, e in system.model.equations.items()}
            if not (others := self._idle_sums()):
                break
            self._opened |= others

    def __call__(self, expr: Expr, in_contact: bool = False) -> list[Term]:
        if (terms := self._known.get((expr, in_contact))) is None:
            terms = self._known[expr, in_contact] = [term for term in self._expand(expr, in_contact) if term.number]
        return terms

    def is_pool(self, expr: Expr) -> bool:
        expr = self.defined(plain(expr))
        if expr.op != "add" or all(a.op != "neg" and self.system.compartments_in(a) for a in expr.args):
            return False
        return {(term.number > 0, bool(term.shape)) for term in self(expr)} == {(True, False), (False, True)}

    def opened(self, term: Term) -> list[Term]:
        """With its complements multiplied out too."""
        closed = tuple((f, n) for f, n in term.rate if n != 1 or not self.is_complement(f))
        terms = [Term(term.number, closed, term.shape)]
        for factor in (f for f, n in term.rate if (f, n) not in closed):
            parts = [p for summand in summands(self.defined(factor)) for t in self(summand) for p in self.opened(t)]
            terms = [a * b for a in terms for b in parts]
        return terms

    def _idle_sums(self) -> set[Expr]:
        used, acting = set(), set()
        for name, parts in self.equations.items() if self.forces else ():
            for term in (term for part in parts for term in part):
                factors = {plain(factor) for factor, _ in term.shape}
                used |= factors
                acting |= factors if term.number < 0 and Expr("name", text=name) in factors else set()
        return (used - acting) & self.forces

    def defined(self, expr: Expr) -> Expr:
        while expr.op == "name" and expr.text in self.system.model.definitions:
            expr = self.system.model.definitions[expr.text]
        return expr

    def _atom(self, expr: Expr, power: int = 1) -> Term:
        number = Fraction(1)
        if self._is_negative_log(self.defined(expr)):
            expr, number = Expr("neg", (expr,)), -number
        factors = ((expr, power),)
        return Term(number, shape=factors) if self.system.compartments_in(expr) else Term(number, rate=factors)

    def _is_negative_log(self, expr: Expr) -> bool:
        """As in the rate −log(1 − p) of a probability p."""
        if expr.op != "log":
            return False
        if self.system.compartments_in(expr):
            return self.is_pool(expr.args[0])
        return self.is_complement(expr.args[0]) or self.system.values([self.system.node(expr)])[0] < 0

    def is_complement(self, expr: Expr) -> bool:
        parts = summands(self.defined(expr))
        return any(part.op == "number" for part in parts) and any(part.op == "neg" for part in parts)

    def is_difference(self, expr: Expr) -> bool:
        """Such as b − d, which may have either sign."""
        return any(part.op == "neg" for part in summands(self.defined(expr))) and not self.is_complement(expr)

    def _expand(self, written: Expr, in_contact: bool) -> list[Term]:
        expr = self.defined(written)
        if expr.op == "number":
            return [Term(Fraction(expr.text))]
        if expr.op == "neg":
            return [-term for term in self(expr.args[0], in_contact)]
        if expr.op == "lag":
            return [self._delayed(term, expr.args[1]) for term in self(expr.args[0], in_contact)]
        varies = self.system.compartments_in(written)
        if not varies and expr.op != "mul" and not self._is_separable(expr):
            return [self._atom(expr if expr.op == "name" else written)]
        terms = None
        if expr.op == "add":
            terms = None if in_contact and self.is_pool(written) else self._sum(written, expr.args, in_contact)
        elif expr.op == "mul":
            terms = self._product(expr.args, None if varies else _MOST_RATES, in_contact)
        elif expr.op == "pow" and expr.args[1].text in ("2", "3", "4"):
            terms = self._product((expr.args[0],) * int(expr.args[1].text), 1000, in_contact)
        if terms is None:
            return [self._atom(expr if expr.op == "name" else written)]
        unnamed = len(terms) == 1 and any(f.op != "name" and f in self.forces for f, _ in terms[0].shape)
        return self._force(written) or terms if unnamed and written.op == "name" else terms

    def _is_separable(self, rate: Expr) -> bool:
        return not (self.is_complement(rate) or rate in self._recurring or any(map(_is_wave, rate.args)))

    def _is_lone_pool(self, factor: Expr) -> bool:
        """w·(1 − S − I) is one flow, but μ·(1 − S) is births and deaths."""
        shared = len(self.system.compartments_in(factor)) > 1 or self.defined(factor) in self._recurring
        return shared and self.is_pool(factor)

    def _sum(self, written: Expr, args: tuple[Expr, ...], in_contact: bool) -> list[Term]:
        terms = _limited(term for arg in args for term in self(arg, in_contact))
        if in_contact and len(terms) > _MOST_CONTACTS and all(term.shape and term.number > 0 for term in terms):
            return self._force(written) or terms
        return terms

    def _force(self, written: Expr) -> list[Term]:
        if written in self._opened:
            return []
        self.forces.add(written)
        return [self._atom(written)]

    def _product(self, factors: tuple[Expr, ...], most: int | None, in_contact: bool) -> list[Term] | None:
        in_contact |= sum(bool(self.system.compartments_in(f)) for f in factors if f.op != "inv") > 1
        result = [Term(Fraction(1))]
        for factor in factors:
            if factor.op == "inv":
                parts = [self._reciprocal(factor.args[0])]
            else:
                parts = self(factor, in_contact or self._is_lone_pool(factor))
            if len(parts) > 1 and len(parts) * len(result) > 20 * _MOST_RATES and not any(t.shape for t in parts):
                parts = [self._atom(factor)]
            if most and len(result) * len(parts) > most:
                return None
            result = _limited(a * b for a in result for b in parts)
        return result

    def _reciprocal(self, expr: Expr) -> Term:
        if len(terms := self(expr)) != 1:
            return self._atom(expr, -1)
        rate, shape = (tuple((f, -n) for f, n in part) for part in (terms[0].rate, terms[0].shape))
        return Term(1 / Fraction(terms[0].number), rate, shape)

    def _delayed(self, term: Term, delay: Expr) -> Term:
        model = self.system.model

        def earlier(expr: Expr) -> Expr:
            if expr.op == "time":
                return Expr("add", (expr, Expr("neg", (delay,))))
            if expr.op == "lag":
                return Expr("lag", (expr.args[0], Expr("add", (expr.args[1], delay))))
            if expr.op == "name" and (self.system.compartments_in(expr) or model.holds("time", expr)):
                return Expr("lag", (expr, delay))
            return Expr(expr.op, tuple(map(earlier, expr.args)), expr.text)

        rate, shape = (tuple((earlier(f), n) for f, n in part) for part in (term.rate, term.shape))
        return Term(term.number, rate, shape)


def _recurring_sums(model: Model) -> set[Expr]:
    """The differences, and the sums that hold the time, which several equations use."""
    within: dict[str, set[Expr]] = {}

    def sums(expr: Expr) -> set[Expr]:
        own = (e for e in expr.walk() if e.op == "add" and (any(a.op == "neg" for a in e.args) or e.holds("time")))
        return set(own).union(*(within[name] for name in expr.names() if name in within))

    for name, expr in model.definitions.items():
        within[name] = sums(expr)
    counts = Counter(found for expr in model.equations.values() for found in sums(expr))
    return {found for found, count in counts.items() if count > 1}


def _limited(terms: Iterable[Term]) -> list[Term]:
    result = []
    for term in terms:
        result.append(term)
        if len(result) > limits.TERMS:
            raise InputError(
                f"with its brackets multiplied out an equation passes the limit of {limits.TERMS:,} terms."
            )
    return result


def _is_wave(summand: Expr) -> bool:
    """It has either sign, so it makes a rate only with the rest of its bracket, as in 1 + a·sin(t)."""
    return summand.op in ("sin", "cos") or (summand.op != "add" and any(map(_is_wave, summand.args)))
