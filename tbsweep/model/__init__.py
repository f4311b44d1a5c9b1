"""The description of a model that the derivation writes and the kernel reads, and the results that it can have.

- `Equations` holds a model as expression graphs. Their inputs are numbered: *p* are the parameters, *x* the
  compartments, and *y* the compartments at the disease-free state. "A function of p and x" is a node with those inputs.
- The model's *kind* is autonomous, delayed or periodic.
- A *row* is one set of parameter values, such as one sample of a sweep.
- A *column* is one result that can be computed for every row, such as R0.
- A row's *status* is `ok`, or names the reason why one of its columns is null.
"""
