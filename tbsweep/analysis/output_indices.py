"""Compute the normalized sensitivity indices (p/h)·∂h/∂p of a model's outputs h at one set of parameter values.

An output at an equilibrium is differentiated exactly, by the implicit function theorem. An output that needs a
trajectory or a scenario is differentiated by finite differences.
"""

from collections.abc import Mapping

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats, Rows, named
from tbsweep.kernel.evaluation import Batch, Kernel
from tbsweep.model.simulation import BASELINE
from tbsweep.solvers.differences import relative_derivatives
from tbsweep.solvers.linear_algebra import Jacobian

_CANCELLED = 1e-12  # A derivative below this fraction of the size of its terms is rounding error.
_SAME = 1e-8  # Outputs with a smaller relative difference are equal.
_NEGLIGIBLE = 1e-13  # The linear solve cannot distinguish a smaller index from 0.
# The integrator has no right digits below 1e-50 of a compartment's initial size, and that size may be 1e12.
_UNRESOLVED = 1e-38


def output_indices(batch: Batch) -> dict[str, Floats]:
    """Return the indices of each long-run output, in the shape (parameters,), for a batch of one row."""
    kernel, found = batch.kernel, _indices(batch)
    # If b = μ keeps a total constant, a change of b breaks that conservation law. Its index then comes from the model
    # without the law, provided that the output is the same in both.
    for other, breaking in kernel.neighbours(batch.parameters).items():
        general = Batch(other, batch.parameters, 1, batch.refused)
        for name, indices in _indices(general).items():
            continuous = np.isclose(general.outputs[name], batch.outputs[name], _SAME, 0)
            found[name][breaking] = np.where(continuous, indices[breaking], np.nan)
    return found


@np.errstate(all="ignore")
def _indices(batch: Batch) -> dict[str, Floats]:
    """Differentiate the outputs h(x, p) at the equilibrium g(x, p) = 0 by the adjoint method.

    The adjoint λ solves (∂g/∂x)ᵀ λ = (∂h/∂x)ᵀ, and then dh/dp = ∂h/∂p − λᵀ ∂g/∂p. If ∂g/∂x is singular, the indices of
    the outputs that depend on x are NaN.
    """
    eq = batch.kernel.equations
    if not eq.outputs:
        return {}
    outputs = list(eq.outputs.values())
    if batch.long_run.at_disease_free[0]:
        outputs = eq.without_disease(outputs)
    balances, values = _steady_state_equations(batch), batch.values | named("x", batch.long_run_state)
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


def _steady_state_equations(batch: Batch) -> dict[Node, Node]:
    """Map each unknown of the long-run state to the expression g in the equation g = 0 that determines it."""
    eq, found = batch.kernel.equations, batch.long_run
    disease_free = {eq.y[i]: balance for i, balance in eq.disease_free_balances.items()}
    if not found.at_endemic[0]:
        return disease_free if found.at_disease_free[0] else {}
    endemic = {eq.x[i]: balance for i, balance in eq.steady_state_equations().items()}
    # A conserved total can be that of the disease-free state, which depends on the parameters too.
    moving_total = eq.conservation_laws and not batch.disease_free_status[0]
    return endemic | disease_free if moving_total else endemic


@np.errstate(all="ignore")
def trajectory_indices(kernel: Kernel, values: Mapping[str, float]) -> dict[str, Floats]:
    """Return the indices of each output that needs a trajectory or a scenario, in the shape (parameters,).

    They are finite differences at the integrator's finest tolerance, rounded to the digits that are right.
    """
    columns = [kernel.columns[name] for name in kernel.equations.simulation.outputs[BASELINE]]
    if not columns:
        return {}
    exact = kernel.at_finest_tolerance()

    def relative_changes(parameters: Rows, steps: Floats) -> Floats:
        moves = np.kron(steps, np.eye(len(values))[:, parameters])
        factors = 1 + np.hstack([np.zeros((len(values), 1)), moves])
        given = {name: value * row for (name, value), row in zip(values.items(), factors, strict=True)}
        table = exact.evaluate(given, factors.shape[1], columns)
        results = np.array([table[column.name] for column in columns])
        results[np.abs(results[:, 0]) < _UNRESOLVED] = np.nan
        return (results[:, 1:] / results[:, :1] - 1).reshape(len(columns), len(steps), len(parameters))

    indices = relative_derivatives(relative_changes, len(values))
    return {column.name: row for column, row in zip(columns, indices, strict=True)}
