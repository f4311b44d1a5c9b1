"""Normalized indices of the model's outputs in the long run, by implicit differentiation."""

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.analysis.slopes import Slopes
from tbsweep.compiled.program import Floats, named
from tbsweep.kernel.batch import Batch

_CANCELLED = 1e-12  # a derivative below this share of its terms is rounding error
_SAME = 1e-8  # outputs closer than this share are equal
_NEGLIGIBLE = 1e-13  # an index that the solve cannot tell from 0


def output_indices(batch: Batch) -> dict[str, Floats]:
    """For each output an index for each parameter, at the state where it is taken. The batch has one row."""
    kernel, found = batch.kernel, _indices(batch)
    moved = zip(kernel.equations.parameters, batch.parameters.values(), strict=True)
    # A parameter such as b, where b = μ keeps a total constant, cannot move without leaving these equations.
    if upsetting := [k for k, (name, value) in enumerate(moved) if value and kernel.along(name) is not kernel]:
        general = Batch(kernel.general, batch.parameters, 1, batch.refused)
        for name, indices in _indices(general).items():
            continuous = np.isclose(general.outputs[name], batch.outputs[name], _SAME, 0)
            found[name][upsetting] = np.where(continuous, indices[upsetting], np.nan)
    return found


@np.errstate(all="ignore")
def _indices(batch: Batch) -> dict[str, Floats]:
    eq = batch.kernel.equations
    if not eq.outputs:
        return {}
    outputs = list(eq.outputs.values())
    if batch.long_run.at_disease_free[0]:
        outputs = eq.without_disease(outputs)
    balances, values = _balances(batch), batch.values | named("x", batch.long_run_state)
    size, inputs = len(balances), [*balances, *eq.p]
    of_balances = Slopes(list(balances.values()), inputs)(values)
    of_outputs = np.vstack([Slopes([output], inputs)(values) for output in outputs])
    by_state, direct = of_outputs[:, :size], of_outputs[:, size:]
    try:
        adjoint = np.linalg.solve(of_balances[:, :size].T, by_state.T).T
    except np.linalg.LinAlgError:
        adjoint = np.where(by_state.any(axis=1, keepdims=True), np.nan, by_state)
    total = direct - adjoint @ of_balances[:, size:]
    total[np.abs(total) < _CANCELLED * (np.abs(direct) + np.abs(adjoint) @ np.abs(of_balances[:, size:]))] = 0
    indices = total * [values[p.value] for p in eq.p] / np.array([batch.outputs[name] for name in eq.outputs])
    return dict(zip(eq.outputs, np.where(np.abs(indices) < _NEGLIGIBLE, 0, indices), strict=True))


def _balances(batch: Batch) -> dict[Node, Node]:
    """Each unknown of the state, with an equation that fixes it."""
    eq, found = batch.kernel.equations, batch.long_run
    healthy = {eq.y[i]: balance for i, balance in eq.disease_free_balances.items()}
    if not found.at_endemic[0]:
        return healthy if found.at_disease_free[0] else {}
    endemic = {eq.x[i]: balance for i, balance in eq.steady_state_equations().items()}
    moving_total = eq.laws and not batch.disease_free_status[0]  # it can be that of the disease-free state
    return endemic | healthy if moving_total else endemic
