"""Recognize a model with periodic (seasonal) rates, and check that its equations do repeat.

The time may appear only inside sines, cosines and remainders, as in β·(1 + a·cos(2πt/T)) or step(w − mod(t, T)).
"""

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.derive.conservation import conserved_weights
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.language.expressions import Expr
from tbsweep.model.kinds import ModelKind, Periodic, waves
from tbsweep.model.periodicity import Repetition


class PeriodicSystem(System):
    """The system of a model that declares a `period`. Its long-term analysis never fixes the time at the start."""

    def _history_time(self, time: Node) -> Node:
        """Return the time unchanged, because the seasons also run before the start."""
        return time

    def _long_run_rates(self) -> list[Node]:
        """Return the time-dependent right-hand sides, since a term such as sin(t)·I is 0 only at the start."""
        return [self.in_time(expr) for expr in self.model.equations.values()]

    def frozen_equations(self) -> list[Expr]:
        """Return no equations, because R0 is computed over a whole period."""
        return []

    def are_nonzero(self, rates: list[Expr]) -> list[bool]:
        """Treat every rate as acting, because one that is 0 at the start may be positive in another season."""
        return [True] * len(rates)


def periodic_kind(system: System, new: dict[str, Expr], frozen: ModelKind) -> Periodic | None:
    """Return the periodic kind of the model, or None if it has no `period` or no rate depends on time.

    `new` holds the new infections by compartment. `frozen` is the kind that the model has with its rates fixed at the
    start. Raise InputError if the equations do not repeat.
    """
    model, graph = system.model, system.graph
    if model.period is None:
        return None

    def undelayed(expr: Expr) -> Node:
        node = system.in_time(expr)
        lagged = (zip(system.lagged(k), system.x, strict=True) for k in range(len(system.delays)))
        return graph.substitute([node], {old: x for pairs in lagged for old, x in pairs})[0]

    rates = [undelayed(expr) for expr in model.equations.values()]
    if system.t not in inputs_of(rates):
        return None
    infected = [system.names[i] for i in system.infected]
    unforced = graph.substitute(rates, dict.fromkeys(waves(rates, system.t), 0))
    kind = Periodic(
        at_start=frozen,
        start=model.start.time,
        period=system.at_start(model.period),
        rates=rates,
        new_infections=[undelayed(new[name]) if name in new else graph.zero for name in infected],
        cycles=system.t in inputs_of(system.zeroed([rates[i] for i in system.uninfected], system.infected)),
        totals=conserved_weights(system, system.uninfected + system.infected, unforced),
        disease_free_totals=conserved_weights(system, system.uninfected, system.zeroed(unforced, system.infected)),
    )
    _check(system, kind)
    return kind


def _check(system: System, kind: Periodic) -> None:
    """Raise InputError unless the equations repeat with the period, at the model's parameter values."""
    placeholders = {sinusoid: system.graph.input(f"wave{k}") for k, sinusoid in enumerate(waves(kind.rates, system.t))}
    for name, rate in zip(system.names, system.graph.substitute(kind.rates, placeholders), strict=True):
        if system.t in inputs_of([rate]):
            raise InputError(
                f"period: the equation of {name} contains t outside sin, cos and mod, so it does not repeat. "
                "Put a change that happens once into `scenarios`, or leave `period` out."
            )
    if not (repetition := Repetition(kind)).holds(system.baseline, 1)[0]:
        raise InputError(
            f"period: the equations do not repeat after {repetition.periods(system.baseline, 1)[0]:.6g}. "
            "Write a cycle of period T as cos(2*pi*t/T). If you write pi as a number, give at least five digits."
        )
