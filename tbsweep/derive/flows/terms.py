"""Multiply out the brackets of the right-hand sides, into terms of the form number × rate × basis function.

The rate holds the factors that depend on the parameters only, and the basis function those that depend on the
compartments. For example, −2·β·S·I/N has the number −2, the rate β and the basis function S·I/N. The expansion works on
syntax trees, so that terms can be printed in the user's own names.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import TypeVar

from tbsweep import limits
from tbsweep.derive.system import System, delayed_time, is_delayed_time
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import ONE, Expr, summands

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
Factors = tuple[tuple[Expr, int], ...]  # pairs of a factor and its power
_MAX_RATE_TERMS = 64  # A product of parameters that would expand to more terms stays one factor.
_MAX_FORCE_TERMS = 12  # A force of infection with more terms stays one factor.


@dataclass(frozen=True)
class Term:
    """A product number × rate × basis function."""

    number: Fraction | int
    rate: Factors = ()  # the factors that depend on no compartment
    basis: Factors = ()  # the factors that depend on a compartment

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.number * other.number, _merged(self.rate + other.rate), _merged(self.basis + other.basis))

    def __neg__(self) -> "Term":
        return Term(-self.number, self.rate, self.basis)

    def inverse(self) -> "Term":
        """Return 1 divided by the term."""
        rate, basis = (tuple((f, -n) for f, n in part) for part in (self.rate, self.basis))
        return Term(1 / Fraction(self.number), rate, basis)

    @property
    def coefficient(self) -> Expr:
        """The signed product number × rate, as an expression."""
        return Term(self.number, self.rate).expr

    @property
    def expr(self) -> Expr:
        """The whole term as an expression."""
        size = abs(Fraction(self.number))
        text = f"{float(size):.17g}" if size.denominator == 1 else repr(float(size))
        number = () if size == 1 else ((Expr("number", text=text), 1),)
        whole = product(number + self.rate + self.basis)
        return Expr("neg", (whole,)) if self.number < 0 else whole


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Group the items by a key, in their original order. A key with no items gives an empty list."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _merged(factors: Factors) -> Factors:
    """Combine equal factors by adding their powers, and drop those that cancel."""
    powers: dict[Expr, int] = {}
    for factor, power in factors:
        powers[factor] = powers.get(factor, 0) + power
    return tuple((factor, power) for factor, power in powers.items() if power)


def product(factors: Factors) -> Expr:
    """Return the product of the factors as an expression."""
    raised = [(f if abs(n) == 1 else Expr("pow", (f, Expr("number", text=str(abs(n))))), n) for f, n in factors]
    args = [f for f, n in raised if n > 0] or [ONE]
    args += [Expr("inv", (f,)) for f, n in raised if n < 0]
    return args[0] if len(args) == 1 else Expr("mul", tuple(args))


def undelayed_factor(factor: Expr) -> Expr:
    """Return X for the factor X(t − τ), and any other factor unchanged."""
    return factor.args[0] if factor.op == "lag" else factor


class Expansion:
    """Expands expressions into terms. `equations` holds the terms of each summand of each equation.

    Three kinds of sum stay a single factor, because each stands for one quantity:

    - A sum of parameters that is a complement (1 − p), contains a sinusoid (1 + a·sin t), or is a difference or a
      function of time that several equations share.
    - An implicit compartment: a constant minus a function of the state. It stands for people who have no equation, as
      in (N − I), or for a probability, as in (1 − exp(−a·I)). N may be a total that has an equation. The sum stays
      whole above all in a contact term, which is a product of two functions of the state.
    - A force of infection with many terms, so that the number of terms stays proportional to the number of flows.
      `forces` holds these.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._not_forces: set[Expr] = set()
        self._recurring = _recurring_sums(system.model)
        while True:  # Repeat until every sum that was kept whole turns out to be a force of infection.
            self._known: dict[tuple[Expr, bool], list[Term]] = {}
            self.forces: set[Expr] = set()
            self.equations = {name: [self(part) for part in summands(e)] for name, e in system.model.equations.items()}
            if not (others := self._false_forces()):
                break
            self._not_forces |= others

    def __call__(self, expr: Expr, in_contact: bool = False) -> list[Term]:
        """Return the terms of an expression. `in_contact` says that it is a factor of a contact term."""
        if (terms := self._known.get((expr, in_contact))) is None:
            terms = self._known[expr, in_contact] = [term for term in self._expand(expr, in_contact) if term.number]
        return terms

    def is_implicit(self, expr: Expr) -> bool:
        """Return whether an expression is an implicit compartment, such as (N − I) with a parameter N."""
        expr = self.defined(undelayed_factor(expr))
        if expr.op != "add" or all(a.op != "neg" and self.system.compartments_in(a) for a in expr.args):
            return False
        signs = {(term.number > 0, bool(term.basis)) for term in self(expr)}
        is_rest_of_constant = signs == {(True, False), (False, True)}
        return is_rest_of_constant or self.total_in(expr) is not None or self._is_rest_of_multiple(expr)

    def _is_rest_of_multiple(self, expr: Expr) -> bool:
        """Return whether an expression is m·N − I, where N is another population, as with m vectors for each host."""
        terms, infected = self(expr), set(self.system.model.infected)
        added, taken = [term for term in terms if term.number > 0 and term.rate], _compartments_with(terms, -1)
        others = set().union(*(self.system.compartments_in(term.expr) for term in added))
        is_difference = len(added) + len(taken) == len(terms) and others.isdisjoint(taken)
        return is_difference and bool(others - infected) and not infected.isdisjoint(taken)

    def total_in(self, expr: Expr) -> str | None:
        """Return N if an expression is N − S − I: an uninfected compartment minus others, of which one is infected."""
        expr, model = self.defined(undelayed_factor(expr)), self.system.model
        terms = self(expr) if expr.op == "add" else []
        added, taken = _compartments_with(terms, 1), _compartments_with(terms, -1)
        if len(added) != 1 or len(taken) != len(terms) - 1 or added[0] in [*taken, *model.infected]:
            return None
        return added[0] if set(taken).intersection(model.infected) else None

    def is_rest_beside(self, expr: Expr, name: str) -> bool:
        """Return whether an expression is what remains of a population beside this compartment, as 1 − e − i is."""
        return self.is_implicit(expr) and name in _compartments_with(self(undelayed_factor(expr)), -1)

    def subtracted_in(self, expr: Expr) -> set[str]:
        """Return the compartments that a difference subtracts, such as V and I in N − (1 − e)·V − I."""
        taken = (term for term in self(undelayed_factor(expr)) if term.number < 0)
        return set().union(*(self.system.compartments_in(term.expr) for term in taken))

    def fully_expanded(self, term: Term) -> list[Term]:
        """Return the term with its complements multiplied out too: (1 − p)·k·E gives k·E and −p·k·E."""
        closed = tuple((f, n) for f, n in term.rate if n != 1 or not self.is_complement(f))
        terms = [Term(term.number, closed, term.basis)]
        for factor in (f for f, n in term.rate if (f, n) not in closed):
            inner = (t for summand in summands(self.defined(factor)) for t in self(summand))
            parts = [part for t in inner for part in self.fully_expanded(t)]
            terms = [a * b for a in terms for b in parts]
        return terms

    def _false_forces(self) -> set[Expr]:
        """Return the sums that were kept whole as forces of infection but are not forces.

        A force λ appears in some equation as a loss −λ·S of that compartment. A long sum that never does, such as the
        total of all susceptibles, is what a force acts on.
        """
        used, acting = set(), set()
        for name, parts in self.equations.items() if self.forces else ():
            for term in (term for part in parts for term in part):
                factors = {undelayed_factor(factor) for factor, _ in term.basis}
                used |= factors
                acting |= factors if term.number < 0 and Expr("name", text=name) in factors else set()
        return (used - acting) & self.forces

    def defined(self, expr: Expr) -> Expr:
        """Return the expression that a definition's name stands for, or any other expression unchanged."""
        while expr.op == "name" and expr.text in self.system.model.definitions:
            expr = self.system.model.definitions[expr.text]
        return expr

    def _as_factor(self, expr: Expr, power: int = 1) -> Term:
        """Return an expression as a term with a single factor.

        The sign of a negative logarithm goes into the number.
        """
        number = Fraction(1)
        if self._is_negative_log(self.defined(expr)):
            expr, number = Expr("neg", (expr,)), -number
        factors = ((expr, power),)
        return Term(number, basis=factors) if self.system.compartments_in(expr) else Term(number, rate=factors)

    def _is_negative_log(self, expr: Expr) -> bool:
        """Return whether an expression is a negative logarithm, as in the rate −log(1 − p) of a probability p."""
        if expr.op != "log":
            return False
        if self.system.compartments_in(expr):
            return self.is_implicit(expr.args[0])
        return self.is_complement(expr.args[0]) or self.system.evaluate([self.system.at_start(expr)])[0] < 0

    def is_complement(self, expr: Expr) -> bool:
        """Return whether an expression is a sum with a number and a negative term, such as 1 − p."""
        parts = summands(self.defined(expr))
        return any(part.op == "number" for part in parts) and any(part.op == "neg" for part in parts)

    def is_proportion(self, factor: Expr) -> bool:
        """Return whether a factor is at most 1: a parameter with that bound, a complement 1 − p, or exp(−x)."""
        if parameter := self.system.model.parameters.get(factor.text if factor.op == "name" else ""):
            return parameter.bounds[1] <= 1
        return self.is_complement(factor) or (factor.op == "exp" and factor.args[0].op == "neg")

    def is_difference(self, expr: Expr) -> bool:
        """Return whether an expression is a difference that may have either sign, such as b − d."""
        return any(part.op == "neg" for part in summands(self.defined(expr))) and not self.is_complement(expr)

    def _expand(self, written: Expr, in_contact: bool) -> list[Term]:
        """Expand one expression. A part that stays whole keeps the name that the user wrote."""
        expr = self.defined(written)
        if expr.op == "number":
            return [Term(Fraction(expr.text))]
        if is_delayed_time(expr):
            return [self._as_factor(expr)]
        if expr.op == "neg":
            return [-term for term in self(expr.args[0], in_contact)]
        if expr.op == "lag":
            return [self._delayed(term, expr.args[1]) for term in self(expr.args[0], in_contact)]
        varies = self.system.compartments_in(written)
        if not varies and expr.op != "mul" and not self._is_separable(expr):
            return [self._as_factor(expr if expr.op == "name" else written)]
        terms = None
        if expr.op == "add":
            terms = None if in_contact and self.is_implicit(written) else self._sum(written, expr.args, in_contact)
        elif expr.op == "mul":
            terms = self._product(expr.args, None if varies else _MAX_RATE_TERMS, in_contact)
        elif expr.op == "pow" and expr.args[1].text in ("2", "3", "4"):
            terms = self._product((expr.args[0],) * int(expr.args[1].text), 1000, in_contact)
        if terms is None:
            return [self._as_factor(expr if expr.op == "name" else written)]
        unnamed = len(terms) == 1 and any(f.op != "name" and f in self.forces for f, _ in terms[0].basis)
        return self._as_force(written) or terms if unnamed and written.op == "name" else terms

    def _is_separable(self, rate: Expr) -> bool:
        """Return whether a function of the parameters may be multiplied out."""
        return not (self.is_complement(rate) or rate in self._recurring or any(map(_is_sinusoid, rate.args)))

    def _is_implicit_flow(self, factor: Expr) -> bool:
        """Return whether an implicit compartment stays whole even outside a contact term.

        It does if it has several compartments or appears in several equations. So w·(1 − S − I) is one flow, from the
        recovered, but μ·(1 − S) is births and deaths.
        """
        shared = len(self.system.compartments_in(factor)) > 1 or self.defined(factor) in self._recurring
        return shared and self.is_implicit(factor) and not self._is_rest_of_multiple(factor)

    def _sum(self, written: Expr, args: tuple[Expr, ...], in_contact: bool) -> list[Term]:
        """Expand a sum, unless it is a force of infection with many terms."""
        terms = _within_limit(term for arg in args for term in self(arg, in_contact))
        if in_contact and len(terms) > _MAX_FORCE_TERMS and all(term.basis and term.number > 0 for term in terms):
            return self._as_force(written) or terms
        return terms

    def _as_force(self, written: Expr) -> list[Term]:
        """Keep an expression whole as a force of infection, or return [] if it is known not to be one."""
        if written in self._not_forces:
            return []
        self.forces.add(written)
        return [self._as_factor(written)]

    def _product(self, factors: tuple[Expr, ...], max_terms: int | None, in_contact: bool) -> list[Term] | None:
        """Expand a product, or return None if that would give more than `max_terms` terms."""
        in_contact |= sum(bool(self.system.compartments_in(f)) for f in factors if f.op != "inv") > 1
        result = [Term(Fraction(1))]
        for factor in factors:
            if factor.op == "inv":
                parts = [self._reciprocal(factor.args[0])]
            else:
                parts = self(factor, in_contact or self._is_implicit_flow(factor))
            if len(parts) > 1 and len(parts) * len(result) > 20 * _MAX_RATE_TERMS and not any(t.basis for t in parts):
                parts = [self._as_factor(factor)]
            if max_terms and len(result) * len(parts) > max_terms:
                return None
            result = _within_limit(a * b for a in result for b in parts)
        return result

    def _reciprocal(self, expr: Expr) -> Term:
        """Return 1/expr as one term. A sum in a denominator stays whole."""
        return terms[0].inverse() if len(terms := self(expr)) == 1 else self._as_factor(expr, -1)

    def _delayed(self, term: Term, delay: Expr) -> Term:
        """Return the term at the time t − delay, with the lag moved onto each factor that changes with time."""
        model = self.system.model

        def earlier(expr: Expr) -> Expr:
            """Return an expression at the time t − delay."""
            if expr.op == "time":
                return delayed_time(delay)
            if expr.op == "lag":
                return Expr("lag", (expr.args[0], Expr("add", (expr.args[1], delay))))
            if expr.op == "name" and (self.system.compartments_in(expr) or model.holds("time", expr)):
                return Expr("lag", (expr, delay))
            return Expr(expr.op, tuple(map(earlier, expr.args)), expr.text)

        rate, basis = (tuple((earlier(f), n) for f, n in part) for part in (term.rate, term.basis))
        return Term(term.number, rate, basis)


def _compartments_with(terms: list[Term], sign: int) -> list[str]:
    """Return the names that are terms by themselves, with this sign and with no other factor."""
    plain = (term.basis[0] for term in terms if term.number == sign and not term.rate and len(term.basis) == 1)
    return [factor.text for factor, power in plain if factor.op == "name" and power == 1]


def _recurring_sums(model: Model) -> set[Expr]:
    """Return the differences and the time-dependent sums that appear in more than one equation."""
    within: dict[str, set[Expr]] = {}

    def sums(expr: Expr) -> set[Expr]:
        own = (e for e in expr.walk() if e.op == "add" and (any(a.op == "neg" for a in e.args) or e.holds("time")))
        return set(own).union(*(within[name] for name in expr.names() if name in within))

    for name, expr in model.definitions.items():
        within[name] = sums(expr)
    counts = Counter(found for expr in model.equations.values() for found in sums(expr))
    return {found for found, count in counts.items() if count > 1}


def _within_limit(terms: Iterable[Term]) -> list[Term]:
    """Return the terms as a list, or raise InputError if there are too many."""
    result = list(islice(terms, limits.TERMS + 1))
    if len(result) > limits.TERMS:
        raise InputError(f"with its brackets multiplied out, an equation exceeds the limit of {limits.TERMS:,} terms.")
    return result


def _is_sinusoid(summand: Expr) -> bool:
    """Return whether a summand has a sine or cosine as a factor.

    Such a summand changes sign, so it is a rate only together with the rest of its bracket, as in 1 + a·sin(t).
    """
    return summand.op in ("sin", "cos") or (summand.op != "add" and any(map(_is_sinusoid, summand.args)))
