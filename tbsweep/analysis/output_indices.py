"""Normalized indices of the model's outputs at an endemic state, by implicit differentiation."""

import numpy as np

from tbsweep.algebra.matrices import flat
from tbsweep.algebra.program import Floats, Program
from tbsweep.kernel import batched
from tbsweep.kernel.evaluation import Batch
from tbsweep.kernel.settling import disease_free_equations


@np.errstate(all="ignore")
def output_indices(batch: Batch) -> Floats:
    """(outputs, parameters) at the state with the most infected, for a batch of one row. NaN where there is none."""
    eq, graph = batch.kernel.equations, batch.kernel.equations.graph
    outputs = list(eq.outputs.values())
    if not outputs or not batch.most_infected.rows.size:
        return np.full((len(outputs), len(eq.p)), np.nan)
    balances = list(eq.steady_state_equations().values())
    unknowns = [eq.x[i] for i in eq.dynamic]
    if eq.laws and not np.isnan(batch.disease_free[eq.dynamic]).any():  # a total can move with the disease-free state
        healthy = disease_free_equations(eq)
        balances += healthy.values()
        unknowns += [eq.y[i] for i in healthy]
    size = len(unknowns)
    values = batch.at(batch.most_infected)
    slopes = Program(flat(graph.jacobian(balances + outputs, unknowns + eq.p)))(values, 1).reshape(-1, size + len(eq.p))
    transposed = np.broadcast_to(slopes[:size, :size].T, (len(outputs), size, size))
    adjoint = batched.solve(transposed, slopes[size:, :size].T.copy()).T
    total = slopes[size:, size:] - adjoint @ slopes[:size, size:]
    noise = 1e-12 * (np.abs(slopes[size:, size:]) + np.abs(adjoint) @ np.abs(slopes[:size, size:]))
    indices = np.where(np.abs(total) < noise, 0, total) * np.array(eq.values) / batch.kernel.outputs(values, 1)
    return np.where(np.abs(indices) < 1e-13, 0, indices)
