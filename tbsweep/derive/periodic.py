"""A model's seasons, and the check that its equations do repeat."""

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.derive.conservation import totals_of
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.language.expressions import Expr
from tbsweep.model.kinds import ModelKind, Periodic, waves
from tbsweep.model.periodicity import Repetition


def periodic_kind(system: System, new: dict[str, Expr], frozen: ModelKind) -> Periodic | None:
    """`new` holds the new infections by compartment. None without a period, or where no rate depends on time."""
    model, graph = system.model, system.graph
    if model.period is None:
        return None

    def timed(expr: Expr) -> Node:
        node = system.timed(expr)
        lagged = (zip(system.lagged(k), system.x, strict=True) for k in range(len(system.delays)))
        return graph.substitute([node], {old: x for pairs in lagged for old, x in pairs})[0]

    rates = [timed(expr) for expr in model.equations.values()]
    if system.t not in inputs_of(rates):
        return None
    infected = [system.names[i] for i in system.infected]
    calm = graph.substitute(rates, dict.fromkeys(waves(rates, system.t), 0))
    found = Periodic(
        at_start=frozen,
        start=model.start.time,
        period=system.node(model.period),
        rates=rates,
        new_infections=[timed(new[name]) if name in new else graph.zero for name in infected],
        cycles=system.t in inputs_of(system.without([rates[i] for i in system.uninfected], system.infected)),
        totals=_weights(system, system.uninfected + system.infected, calm),
        disease_free_totals=_weights(system, system.uninfected, system.without(calm, system.infected)),
    )
    _check(system, found)
    return found


def _weights(system: System, members: list[int], rates: list[Node]) -> list[list[Node]]:
    totals = totals_of(system, members, rates)
    return [[system.graph.lift(total.get(i, 0)) for i in range(len(rates))] for total in totals]


def _check(system: System, found: Periodic) -> None:
    hidden = {wave: system.graph.input(f"wave{k}") for k, wave in enumerate(waves(found.rates, system.t))}
    for name, rate in zip(system.names, system.graph.substitute(found.rates, hidden), strict=True):
        if system.t in inputs_of([rate]):
            raise InputError(
                f"period: the equation of {name} holds t outside sin and cos, so it does not repeat. "
                "Put a change that happens once into `scenarios`, or leave `period` out."
            )
    if not (repetition := Repetition(found)).holds(system.baseline, 1)[0]:
        raise InputError(
            f"period: the equations do not repeat after {repetition.periods(system.baseline, 1)[0]:.6g}. "
            "A wave of period T is cos(2*pi*t/T); a number in place of pi needs five digits."
        )
