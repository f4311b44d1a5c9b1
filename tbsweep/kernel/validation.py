"""The rows whose parameters make no model, so that nothing is computed for them."""

import numpy as np

from tbsweep.compiled.program import Mask, Program, Values
from tbsweep.model.equations import Equations
from tbsweep.model.status import Codes, Status, flag


class RowValidation:
    def __init__(self, equations: Equations) -> None:
        self._equations = eq = equations
        signed = {Status.negative_delay: eq.kind.frozen.delays, Status.negative_rate: eq.flow_rates}
        signed[Status.times_out_of_order] = eq.simulation.spans
        self._lowest = {cause: Program([eq.graph.fold("min", nodes, 0)]) for cause, nodes in signed.items() if nodes}
        self._imbalance = Program([eq.general_case.imbalance]) if eq.general_case else None

    def __call__(self, values: Values, rows: int) -> Codes:
        status = self.bounded(values, rows)
        for cause, lowest in self._lowest.items():
            flag(status, lowest(values, rows)[0] < 0, cause)
        return status

    def bounded(self, values: Values, rows: int) -> Codes:
        status = np.zeros(rows, np.int8)
        for value, (low, high) in zip(values.values(), self._equations.bounds, strict=True):
            least, most = (value.min(), value.max()) if isinstance(value, np.ndarray) else (value, value)
            if not (low <= least and most <= high and -np.inf < least and most < np.inf):
                value = np.broadcast_to(value, rows)
                flag(status, np.isnan(value), Status.missing_value)
                flag(status, (value < low) | (value > high) | np.isinf(value), Status.out_of_bounds)
        return status

    def breaks_conservation(self, values: Values, rows: int) -> Mask:
        """Whether a row needs the general equations."""
        return self._imbalance(values, rows)[0] > 0 if self._imbalance else np.zeros(rows, bool)
