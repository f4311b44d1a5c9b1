"""Normalized indices of the model's outputs in the long run, by implicit differentiation."""

import numpy as np

from tbsweep.algebra.matrices import flat
from tbsweep.algebra.program import Floats, Program, named
from tbsweep.kernel import batched
from tbsweep.kernel.batch import Batch
from tbsweep.kernel.settling import disease_free_equations


@np.errstate(all="ignore")
def output_indices(batch: Batch) -> Floats:
    """(outputs, parameters) at the state where the outputs are taken, for a batch of one row."""
    eq, graph = batch.kernel.equations, batch.kernel.equations.graph
    outputs = list(eq.outputs.values())
    if not outputs:
        return np.empty((0, len(eq.p)))
    values = batch.values | named("x", batch.long_run_state)
    healthy = disease_free_equations(eq)
    balances, unknowns = list(healthy.values()), [eq.y[i] for i in healthy]
    if batch.long_run.at_endemic[0]:
        if not eq.laws or np.isnan(batch.disease_free[eq.dynamic]).any():  # else a total moves with that state
            balances, unknowns = [], []
        balances += eq.steady_state_equations().values()
        unknowns += [eq.x[i] for i in eq.dynamic]
    elif batch.long_run.at_disease_free[0]:
        outputs = eq.without_disease(outputs)
    else:
        balances, unknowns = [], []
    size = len(unknowns)
    slopes = Program(flat(graph.jacobian(balances + outputs, unknowns + eq.p)))(values, 1).reshape(-1, size + len(eq.p))
    transposed = np.broadcast_to(slopes[:size, :size].T, (len(outputs), size, size))
    adjoint = batched.solve(transposed, slopes[size:, :size].T.copy()).T
    total = slopes[size:, size:] - adjoint @ slopes[:size, size:]
    noise = 1e-12 * (np.abs(slopes[size:, size:]) + np.abs(adjoint) @ np.abs(slopes[:size, size:]))
    indices = np.where(np.abs(total) < noise, 0, total) * np.array(eq.values) / np.array(list(batch.outputs.values()))
    return np.where(np.abs(indices) < 1e-13, 0, indices)
