"""Dense linear algebra on matrices of graph nodes, by Gaussian elimination.

The results are nodes too, and so are formulas that hold for all values of the inputs. An entry that is identically zero
is skipped, and adds no operation to the graph.
"""

from collections.abc import Sequence
from typing import Any

from tbsweep.algebra.graph import Node, same
from tbsweep.algebra.sparse import strong_components

Matrix = list[list[Node]]  # a list of rows


def submatrix(matrix: Matrix, rows: Sequence[int], columns: Sequence[int] | None = None) -> Matrix:
    """Return the given rows and columns. Without `columns`, return the principal submatrix."""
    return [[matrix[i][j] for j in (rows if columns is None else columns)] for i in rows]


def flat(matrix: Sequence[Sequence[Node]]) -> list[Node]:
    """Return the entries row by row."""
    return [entry for row in matrix for entry in row]


def irreducible_blocks(matrix: Sequence[Sequence[Any]]) -> list[list[int]]:
    """Return the indices of each diagonal block of the block-triangular (Frobenius normal) form.

    The eigenvalues of the matrix are those of these blocks together.
    """
    return strong_components([[j for j, entry in enumerate(row) if entry] for row in matrix])


def solve(matrix: Matrix, right: Matrix) -> tuple[Matrix, list[Node]]:
    """Solve matrix·X = right by Gaussian elimination, and return X and the pivots.

    `matrix` has the shape (n, n), and `right` and X the shape (n, m). The pivots are taken down the diagonal, which is
    stable for the M-matrices of compartmental models. Rows are exchanged only where a pivot is identically zero. A
    matrix that is singular for all inputs has a zero pivot.
    """
    size = len(matrix)
    rows = [[*row, *extra] for row, extra in zip(matrix, right, strict=True)]
    for k in range(size):
        if not rows[k][k]:
            other = next((i for i in range(k + 1, size) if rows[i][k]), k)
            rows[k], rows[other] = rows[other], [-entry for entry in rows[k]]  # the minus keeps the determinant
        nonzero = [j for j in range(k + 1, len(rows[k])) if rows[k][j]]
        for row in rows[k + 1 :]:
            if row[k]:
                factor = row[k] / rows[k][k]
                for j in nonzero:
                    row[j] = row[j] - factor * rows[k][j]
    solution: Matrix = [[] for _ in range(size)]
    for k in reversed(range(size)):
        nonzero = [j for j in range(k + 1, size) if rows[k][j]]
        for column, entry in enumerate(rows[k][size:]):
            for j in nonzero:
                entry = entry - rows[k][j] * solution[j][column]
            solution[k].append(entry / rows[k][k] if entry else entry)
    return solution, [rows[k][k] for k in range(size)]


def solve_vector(matrix: Matrix, right: Sequence[Node]) -> list[Node]:
    """Return the solution x of matrix·x = right."""
    return flat(solve(matrix, [[entry] for entry in right])[0])


def pivots(matrix: Matrix) -> list[Node]:
    """Return the pivots of Gaussian elimination.

    A matrix with no positive off-diagonal entry is a non-singular M-matrix exactly when all its pivots are positive.
    """
    return solve(matrix, [[] for _ in matrix])[1]


def rank(matrix: Matrix, limit: int) -> int:
    """Return the generic rank, which holds for all but special values of the inputs. Counting stops at `limit`."""
    rows, found = [list(row) for row in matrix], 0
    for k in range(len(rows[0])):
        if found < limit and (pivot := next((row for row in rows if row[k]), None)):
            others = (row for row in rows if row is not pivot)
            rows = [[a - row[k] / pivot[k] * b for a, b in zip(row, pivot, strict=True)] for row in others]
            found += 1
    return found


def affine(functions: Sequence[Node], unknowns: Sequence[Node]) -> tuple[Matrix, list[Node]] | None:
    """Write the functions as A·unknowns + b, and return A and b. Return None if they are not affine in the unknowns."""
    matrix, constants = [], []
    for function in functions:
        graph = function.graph
        row = graph.substitute(graph.gradient(function, unknowns), dict.fromkeys(unknowns, 1))
        constants += graph.substitute([function], dict.fromkeys(unknowns, 0))
        if not same(function, graph.sum(a * x for a, x in zip(row, unknowns, strict=True)) + constants[-1]):
            return None
        matrix.append(row)
    return matrix, constants
