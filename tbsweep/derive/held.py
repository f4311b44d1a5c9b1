"""Build the models whose rates are held at another time than the start.

R0 and the equilibria of equations that contain t are those of the autonomous model with t fixed. Each time gives a
model of its own, which is derived like any other, because a term that is 0 at the start may act later and change the
conservation laws or the disease-free state. One model is held at the horizon, for the scenarios, and one at the time
of each at(R0, 2030). For a series, and for a time that differs between rows, the time is one more parameter.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from tbsweep.derive.dynamics import NON_STATE_OPS
from tbsweep.derive.system import System, rewritten
from tbsweep.inputs.model import Model, Parameter, Start
from tbsweep.inputs.uncertainty.joint import Uncertainty
from tbsweep.language.expressions import TIME, Expr
from tbsweep.model.simulation import ANY_TIME, AT_HORIZON, HELD_TIME, Simulation


def held_models(system: System, simulation: Simulation) -> dict[str, Model]:
    """Return the held models that the simulation needs, under the keys of `Simulation.held`."""
    model, found = system.model, {}
    for key in simulation.held:
        part = _long_run_part(system)
        if key == ANY_TIME:
            time = Parameter(model.start.time, (model.start.time, math.inf), None, "", "", assumed=False)
            found[key] = replace(part, parameters=model.parameters | {HELD_TIME: time}, outputs={})
        elif key == AT_HORIZON:
            found[key] = replace(part, start=Start(model.horizon or 0))
        else:
            found[key] = replace(part, start=Start(float(key)), outputs={})
    return found


def _long_run_part(system: System) -> Model:
    """Return the model without its scenarios, trajectories and targets. Its initial state stays that of the start."""
    model, start = system.model, {TIME: Expr("number", text=repr(system.model.start.time))}
    at_start: dict[Expr, Expr] = dict(start)
    for name, expr in model.definitions.items():
        if (fixed := rewritten(expr, at_start)) != expr:
            at_start[Expr("name", text=name)] = fixed

    def opened(section: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: rewritten(expr, system.gates) for name, expr in section.items()}

    return replace(
        model,
        equations=opened(model.equations),
        definitions=opened(model.definitions),
        new_infections=opened(model.new_infections),
        initial={name: rewritten(expr, at_start) for name, expr in model.initial.items()},
        outputs={name: expr for name, expr in opened(model.outputs).items() if not expr.holds(*NON_STATE_OPS)},
        start=Start(model.start.time),
        horizon=None,
        scenarios={},
        optimal_control=None,
        series={},
        data=replace(model.data, observations={}),
        uncertainty=Uncertainty(),
    )
