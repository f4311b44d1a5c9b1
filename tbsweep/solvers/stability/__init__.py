"""Stability criteria for linear systems, which locate the roots of a characteristic function H(s).

- `routh`, `interlacing` and `decay` treat ordinary differential equations, for which H is a polynomial.
- `winding` and `matrix_winding` count the unstable roots of delay equations, and `delay_block` chooses between them.
- `delay_roots` computes the rightmost roots of a delay equation.
"""

# The verdicts are ordered from best to worst. NULL means that there is no verdict, or that a count is unknown.
STABLE, MARGINAL, UNSTABLE, NULL = 0, 1, 2, -1
