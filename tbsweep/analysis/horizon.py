"""Compute R0 at the horizon, for a model whose rates change with time. The plain R0 has the rates of the start."""

from dataclasses import replace

from tbsweep.analysis.equilibria import number
from tbsweep.analysis.scenarios import Comparison
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.language.expressions import Expr
from tbsweep.language.parser import parse
from tbsweep.model.simulation import BASELINE

_OUTPUT = "R0_with_the_rates_of_the_horizon"


def changes_with_time(model: Model) -> bool:
    """Return whether the equations contain the time, other than through seasons."""
    return model.period is None and model.holds("time")


def r0_at_horizon(model: Model, compared: Comparison | None) -> float | None:
    """Return R0 with every rate held at the horizon, or None if the rates are constant or there is no horizon."""
    if model.horizon is None or not changes_with_time(model):
        return None
    if compared and model.scenarios:  # The scenarios are compared with this very number.
        return next(row.value for row in compared.effects if (row.scenario, row.output) == (BASELINE, "R0"))

    from tbsweep.derive.derivation import Derivation  # The jobs that only read a baseline must not import SymPy.

    output = Expr("at", (Expr("R0"), parse(repr(float(model.horizon)))))
    kernel = Kernel(Derivation(replace(model, outputs=model.outputs | {_OUTPUT: output})).equations())
    return number(kernel.evaluate({}, 1, [_OUTPUT])[_OUTPUT][0])
