"""Normalized indices of the model's outputs in the long run, by implicit differentiation.

Normalized indices of the outputs that need a course or a scenario, by differences of order 4.
"""

from collections.abc import Mapping

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, named
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.simulation import BASELINE
from tbsweep.solvers.linear_algebra import Jacobian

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
    of_balances = Jacobian(list(balances.values()), inputs)(values)
    of_outputs = np.vstack([Jacobian([output], inputs)(values) for output in outputs])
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
    moving_total = eq.conservation_laws and not batch.disease_free_status[0]  # it can be that of the disease-free state
    return endemic | healthy if moving_total else endemic


_CHANGE = 1e-5  # of a parameter: a week, if it is a date
_DECIMALS = 6  # what the integrator's finest tolerance leaves of such differences


@np.errstate(all="ignore")
def trajectory_indices(kernel: Kernel, values: Mapping[str, float]) -> dict[str, Floats]:
    """For each such output, an index for each parameter. At a bound the differences are one-sided."""
    columns = [kernel.columns[name] for name in kernel.equations.simulation.outputs[BASELINE]]
    if not columns:
        return {}
    exact = kernel.at_finest_tolerance()
    count = len(values)
    factors = 1 + _CHANGE * np.hstack([np.zeros((count, 1)), np.kron([-2, -1, 1, 2], np.eye(count))])
    given = {name: value * row for (name, value), row in zip(values.items(), factors, strict=True)}
    table, found = exact.evaluate(given, factors.shape[1], columns), {}
    for column in columns:
        results = table[column.name]
        far_below, below, above, far_above = results[1:].reshape(4, count) / results[0] - 1
        index = (8 * (above - below) - (far_above - far_below)) / 12
        for one_sided in (2 * above - far_above / 2, far_below / 2 - 2 * below):
            index = np.where(np.isnan(index), one_sided, index)
        found[column.name] = np.round(index / _CHANGE, _DECIMALS) + 0.0
    return found
