"""The theorem of Bellman and Cooke on a small block, through the coefficients of H.

The zeros of F and G are real, simple and alternate, with J > 0, exactly when the first column of the Routh array is
positive (Hermite–Biehler). The array is computed with a bound on its rounding error.
"""

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix
from tbsweep.algebra.polynomials import Polynomial
from tbsweep.algebra.rounding import Rounding

_MOST_MINORS = 40  # beyond which the coefficients cost more than a walk along H(iy)


def characteristic(block: Matrix) -> Polynomial:
    """Raises TooLarge."""
    one = block[0][0].graph.one
    shifted = [
        [polynomials.trimmed([-a, one] if i == j else [-a]) for j, a in enumerate(row)] for i, row in enumerate(block)
    ]
    return polynomials.determinant(shifted, _MOST_MINORS)


def routh_column(polynomial: Polynomial, rounding: Rounding) -> list[tuple[Node, Node]]:
    """The first column below its leading 1, each entry with a first-order bound on its error, in units of rounding."""
    entries = [(c, rounding.magnitude(c)) for c in reversed(polynomial)]
    upper, lower = entries[0::2], entries[1::2]
    column = []
    while lower:
        (a, a_error), (b, b_error) = upper[0], lower[0]
        column.append(lower[0])
        ratio = a / b
        ratio_error = (a_error + rounding.absolute(ratio) * b_error) / rounding.absolute(b)
        following = [
            (c - ratio * d, c_error + rounding.absolute(ratio) * d_error + rounding.absolute(d) * ratio_error)
            for (c, c_error), (d, d_error) in zip(upper[1:], lower[1:], strict=False)
        ]
        upper, lower = lower, following + upper[len(lower) :]
    return column
