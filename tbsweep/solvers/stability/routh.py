"""The Routh–Hurwitz criterion for a small matrix A whose entries are expressions.

All roots of the characteristic polynomial H(s) = det(sI − A) have negative real parts exactly when the first column of
the Routh array is positive (Gantmacher 1959, The Theory of Matrices, chapter XV). The array is built as expressions,
each with a running bound on its rounding error.

By the Hermite–Biehler theorem, this is equivalent to the criterion of Bellman and Cooke (1963): with H(iy) = F(y) +
iG(y), the zeros of F and G are real, simple and interlaced, and F(0)G′(0) − F′(0)G(0) > 0.
"""

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.polynomials import Polynomial
from tbsweep.algebra.rounding import Rounding

# With more minors than this, expanding the determinant costs more than the frequency sweep in `interlacing`.
_MAX_MINORS = 40


def characteristic_polynomial(matrix: Matrix) -> Polynomial:
    """Return the coefficients of det(sI − A), lowest power first. Raise TooLarge if they need too many minors."""
    one, trimmed = matrix[0][0].graph.one, polynomials.trimmed
    shifted = [[trimmed([-a, one] if i == j else [-a]) for j, a in enumerate(row)] for i, row in enumerate(matrix)]
    return polynomials.determinant(shifted, _MAX_MINORS)


def routh_column(polynomial: Polynomial, rounding: Rounding) -> list[tuple[Node, Node]]:
    """Return the first column of the Routh array of a monic polynomial, without its leading 1.

    Each element is a pair: the entry, and a first-order bound on its error in units of the rounding error.
    """
    entries = [(c, rounding.magnitude(c)) for c in reversed(polynomial)]
    upper, lower = entries[0::2], entries[1::2]
    column = []
    while lower:
        (a, a_error), (b, b_error) = upper[0], lower[0]
        column.append(lower[0])
        ratio = a / b
        ratio_error = (a_error + rounding.absolute(ratio) * b_error) / rounding.absolute(b)
        next_row = [
            (c - ratio * d, c_error + rounding.absolute(ratio) * d_error + rounding.absolute(d) * ratio_error)
            for (c, c_error), (d, d_error) in zip(upper[1:], lower[1:], strict=False)
        ]
        upper, lower = lower, next_row + upper[len(lower) :]
    return column
