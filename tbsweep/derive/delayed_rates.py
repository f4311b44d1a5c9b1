"""Recognize the rates of a delayed term that belong to the earlier time.

With the loss β·cos(t)·S·I, a modeller writes the delayed gain as β·cos(t − τ)·S(t − τ)·I(t − τ). Both are one flow, so
wherever the delay is ignored, as in R0 and the equilibria, cos(t − τ) must be read as cos(t). Otherwise more or fewer
people would arrive than have left. Such a t − τ is therefore marked as a *delayed time* (system.py).
"""

from collections.abc import Iterator
from dataclasses import replace

from tbsweep.derive.system import System, delayed_time, rewritten
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import TIME, Expr, summands


def with_delayed_times(system: System) -> Model:
    """Return the model with its delayed times marked. It is the system's own model if there are none.

    A factor beside a compartment at t − τ has a delayed time if it equals an undelayed function of time at t − τ.
    """
    model = system.model
    if not (model.holds("lag") and model.holds("time")):
        return model
    terms = [term for expr in (*model.equations.values(), *model.definitions.values()) for term in summands(expr)]
    present = dict.fromkeys(part for term in terms for part in _present_rates(system, term))
    marked: dict[Expr, Expr] = {}
    for product in (part for term in terms for part in term.walk() if part.op == "mul"):
        for delay in dict.fromkeys(part.args[1] for part in product.walk() if part.op == "lag"):
            shifted = (rewritten(rate, {TIME: delayed_time(delay)}) for rate in present)
            earlier = {system.in_time(rate).fingerprint: rate for rate in shifted}
            rates = (factor for factor in product.args if factor.holds("time") and factor not in present)
            marked |= {rate: same for rate in rates if (same := earlier.get(system.in_time(rate).fingerprint))}
    if not marked:
        return model
    equations, definitions, new_infections = (
        {name: rewritten(expr, marked) for name, expr in section.items()}
        for section in (model.equations, model.definitions, model.new_infections)
    )
    return replace(model, equations=equations, definitions=definitions, new_infections=new_infections)


def _present_rates(system: System, expr: Expr) -> Iterator[Expr]:
    """Yield the functions of time and parameters in an expression that no delayed quantity multiplies."""
    if expr.op == "lag" or (expr.op == "mul" and any(factor.op == "lag" for factor in expr.args)):
        return
    if expr.op != "inv" and expr.holds("time") and not system.compartments_in(expr):
        yield expr
    for arg in expr.args:
        yield from _present_rates(system, arg)
