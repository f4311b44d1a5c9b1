"""Put an accepted certificate into words: its method, its assumptions and its witness."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from tbsweep.model.theorems import ALL_VALUES, STATEMENTS, Theorem

_TERM = re.compile(r"(-?)([0-9]+(?:/[0-9]+)?)?\*?(.*)")
NO_FUNCTION = "no Lyapunov function of the families tried was found, and no start was seen to end elsewhere"
_METHODS = {
    "positivity": "no rate is negative where its compartment is 0",
    "boundedness": "a weighted total of the compartments is bounded",
    "existence": "the rates are smooth, the solutions are bounded, and no denominator reaches 0",
}


def theorem_of(certificate: dict[str, Any], conditions: list[str]) -> Theorem:
    """Return the theorem of a certificate, for which the checker has returned these conditions on the parameters."""
    key, verdict = certificate["theorem"], certificate["verdict"]
    assumptions = [*_tidied(conditions, certificate["model"]), *_conventions(certificate)]
    if verdict == "proved":
        reason, witness = _METHODS.get(key) or _method(certificate["steps"]), None
    else:
        given = certificate["witness"]
        start = {k: float(Fraction(x)) for k, x in given["start"].items() if k not in certificate["model"]["implicit"]}
        witness = {"kind": "falls" if "falls" in given else "grows", "start": start}
        reason = f"{given['falls']} falls below 0" if "falls" in given else "a total grows without bound"
    return Theorem(STATEMENTS[key], verdict, reason, certificate["scope"], assumptions, certificate, witness)


def _method(steps: list[dict[str, Any]]) -> str:
    if any(step["kind"] == "lyapunov" for step in steps):
        return "a Lyapunov function of Volterra's type, with LaSalle's invariance principle"
    if any(step["kind"] == "planar" for step in steps):
        return "the Poincaré–Bendixson theorem, since the system is planar and has no other equilibrium"
    final = [step for step in steps if step.get("vanishes")]
    if any("threshold" in step for step in final):
        return "comparison with the linearized system"
    if any(len(step["forms"]) == 1 and " + " in next(iter(step["forms"].values())) for step in final):
        return "a linear Lyapunov function"
    return "comparison with a linear system that bounds the infected compartments"


@dataclass(frozen=True)
class _Condition:
    """A polynomial in the parameters that is positive, or else not negative. Each monomial is its text."""

    terms: dict[str, Fraction]
    is_strict: bool

    @staticmethod
    def read(text: str) -> _Condition:
        """Read a condition as the checker prints it, such as "2*mu - b > 0"."""
        left, relation, _ = text.rsplit(" ", 2)
        terms = {}
        for term in left.replace(" - ", " + -").split(" + "):
            sign, size, monomial = _TERM.findall(term)[0]
            terms[monomial] = Fraction(sign + (size or "1"))
        return _Condition(terms, relation == ">")

    def follows_from(self, other: _Condition, signed: set[str]) -> bool:
        """Tell whether this is a positive multiple of `other`, plus terms that cannot be negative."""
        gains = [monomial for monomial, c in other.terms.items() if c > 0]
        factor = min((self.terms.get(monomial, 0) / other.terms[monomial] for monomial in gains), default=0)
        rest = {m: self.terms.get(m, 0) - factor * other.terms.get(m, 0) for m in self.terms | other.terms}
        is_sum = all(c == 0 or (c > 0 and signed.isdisjoint(m.split("*"))) for m, c in rest.items())
        return factor > 0 and is_sum and other.is_strict >= self.is_strict

    def __str__(self) -> str:
        larger, smaller = (
            " + ".join(f"{abs(c)}*{m}".removeprefix("1*").removesuffix("*") or "1" for m, c in side) or "0"
            for side in ([term for term in self.terms.items() if sign * term[1] > 0] for sign in (1, -1))
        )
        if larger == "1":
            return f"{smaller} {'<' if self.is_strict else '≤'} 1"
        return f"{larger} {'>' if self.is_strict else '≥'} {smaller}"


def _tidied(conditions: list[str], model: dict[str, Any]) -> list[str]:
    """Write the checker's conditions as a paper would, without those that another implies, such as μ + k > 0."""
    signed = {name for name, (low, _) in model["bounds"].items() if low is None or Fraction(low) < 0}
    kept = [_Condition.read(text) for text in conditions if text != "R0 < 1"]
    for condition in list(kept):
        if any(other is not condition and condition.follows_from(other, signed) for other in kept):
            kept = [other for other in kept if other is not condition]
    return ["R0 < 1"] * ("R0 < 1" in conditions) + sorted(map(str, kept), key=lambda text: (len(text) > 20, text))


def _conventions(certificate: dict[str, Any]) -> list[str]:
    """Return how the statement differs from the model file."""
    model = certificate["model"]
    notes = [f"{name} = {text} starts non-negative" for name, text in model["implicit"].items()]
    for name, text in model["constants"].items():
        if certificate["scope"] == ALL_VALUES:
            notes.append(f"{name} stands for {text}")
        else:
            notes.append(f"{text} is rounded to {float(Fraction(model['values'][name])):.15g}")
    if model["counters"] and certificate["theorem"] != "positivity":
        notes.append(f"left out, since no rate reads them: {', '.join(model['counters'])}")
    for plane in list(certificate.get("conserved", {}).values())[len(model["implicit"]) :]:
        total = re.fullmatch(r"(.*) \+ \(-([0-9/]+)\)", plane)
        notes.append(f"the start has {total[1]} = {total[2]}" if total else f"the start has {plane} = 0")
    return notes
