"""Put an accepted certificate into words: its method, its assumptions and its witness."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any

from tbsweep.language.expressions import Expr, factors_of, summands
from tbsweep.language.parser import parse
from tbsweep.model.theorems import ALL_VALUES, STATEMENTS, Theorem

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
        witness = {"kind": "falls" if "falls" in given else "grows"}
        witness |= {"start": {name: float(Fraction(text)) for name, text in given["start"].items()}}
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


def _tidied(conditions: list[str], model: dict[str, Any]) -> list[str]:
    """Write the checker's conditions as a paper would, without those that the others imply, such as μ + k > 0."""
    shares = [match[1] for text in conditions if (match := re.fullmatch(r"(?:1 - (\S+)) >= 0", text))]
    positive = {text.removesuffix(" > 0") for text in conditions if re.fullmatch(r"\S+ > 0", text)}
    tidy = []
    for text in conditions:
        if not text.endswith(" 0"):
            tidy.append(text)
            continue
        left, relation, _ = text.rsplit(" ", 2)
        terms = [_unsigned(term) for term in summands(parse(left, model["values"]))]
        gains, losses = ([term for term, sign in terms if sign == side] for side in (1, -1))
        is_plain = not losses and all(model["bounds"][name][0] for term in gains for name in term.names())
        is_plain = is_plain and all(Fraction(model["bounds"][name][0]) >= 0 for term in gains for name in term.names())
        if is_plain and len(gains) > 1 and any(set(term.names()) <= positive for term in gains):
            continue
        larger, smaller = (" + ".join(map(str, side)) or "0" for side in (gains, losses))
        if larger == "1" and (relation == ">" or smaller not in shares or text.startswith("1 - ")):
            tidy.append(f"{smaller} {'<' if relation == '>' else '≤'} 1")
        elif larger != "1":
            tidy.append(f"{larger} {'>' if relation == '>' else '≥'} {smaller}")
    return sorted(tidy, key=lambda text: (text != "R0 < 1", len(text) > 20))


def _unsigned(term: Expr) -> tuple[Expr, int]:
    first, *rest = factors_of(term)
    if first.op != "neg":
        return term, 1
    return (Expr("mul", (*factors_of(first.args[0]), *rest)) if rest else first.args[0]), -1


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
    if len(certificate.get("conserved", {})) > len(model["implicit"]):
        notes.append("the start has the same conserved totals as the state")
    return notes
