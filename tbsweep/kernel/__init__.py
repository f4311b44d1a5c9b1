"""The kernel: it computes result columns from a model's equations and rows of parameter values.

- A *row* is one set of parameter values. The last axis of an array is the rows, unless a docstring says otherwise.
- A *column* is one result for every row, such as R0 or the stability of the endemic equilibrium.
- A *batch* is a block of rows that are computed together. Its *stages*, such as the disease-free state, are computed
  lazily, so a batch does only the work that the requested columns need.
- A *status* is a code for each row. It is 0 (`ok`), or says why a result is null. A row that fails raises no exception.
- A *verdict* is a code for stable, marginal or unstable.
- `values` holds the inputs of the model's graphs: the parameters p0, p1, …, the disease-free state y0, y1, …, and
  another state x0, x1, …, such as an endemic equilibrium.

Start at `Kernel` in evaluation.py. The numerical methods are reached through protocols.py, which `autonomous/`,
`delayed/` and `periodic/` implement.
"""
