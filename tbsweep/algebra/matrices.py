"""Linear algebra on graph nodes. The result is again a graph, in which every structural zero has cost nothing."""

from collections.abc import Sequence
from typing import Any

from tbsweep.algebra.graph import Node, same
from tbsweep.algebra.sparse import strong_components

Matrix = list[list[Node]]


def submatrix(matrix: Matrix, rows: Sequence[int], columns: Sequence[int] | None = None) -> Matrix:
    return [[matrix[i][j] for j in (rows if columns is None else columns)] for i in rows]


def flat(matrix: Sequence[Sequence[Node]]) -> list[Node]:
    return [entry for row in matrix for entry in row]


def irreducible_blocks(matrix: Sequence[Sequence[Any]]) -> list[list[int]]:
    """The diagonal blocks of the block-triangular form. Their eigenvalues together are the matrix's."""
    return strong_components([[j for j, entry in enumerate(row) if entry] for row in matrix])


def solve(matrix: Matrix, right: Matrix) -> tuple[Matrix, list[Node]]:
    """Gaussian elimination down the diagonal, which is stable for the M-matrices of compartmental models.

    Returns X with matrix·X = right, and the pivots. A matrix that is singular for all inputs has a zero pivot.
    """
    size = len(matrix)
    rows = [[*row, *extra] for row, extra in zip(matrix, right, strict=True)]
    for k in range(size):
        if not rows[k][k]:
            other = next((i for i in range(k + 1, size) if rows[i][k]), k)
            rows[k], rows[other] = rows[other], [-entry for entry in rows[k]]  # keeps the determinant's sign
        filled = [j for j in range(k + 1, len(rows[k])) if rows[k][j]]
        for row in rows[k + 1 :]:
            if row[k]:
                factor = row[k] / rows[k][k]
                for j in filled:
                    row[j] = row[j] - factor * rows[k][j]
    solution: Matrix = [[] for _ in range(size)]
    for k in reversed(range(size)):
        filled = [j for j in range(k + 1, size) if rows[k][j]]
        for column, entry in enumerate(rows[k][size:]):
            for j in filled:
                entry = entry - rows[k][j] * solution[j][column]
            solution[k].append(entry / rows[k][k] if entry else entry)
    return solution, [rows[k][k] for k in range(size)]


def solve_vector(matrix: Matrix, right: Sequence[Node]) -> list[Node]:
    return flat(solve(matrix, [[entry] for entry in right])[0])


def pivots(matrix: Matrix) -> list[Node]:
    """All positive exactly when a matrix with no positive off-diagonal entry is a non-singular M-matrix."""
    return solve(matrix, [[] for _ in matrix])[1]


def rank(matrix: Matrix, most: int) -> int:
    """The rank for all but special inputs, counted up to `most`."""
    rows, found = [list(row) for row in matrix], 0
    for k in range(len(rows[0])):
        if found < most and (lead := next((row for row in rows if row[k]), None)):
            rows = [
                [a - row[k] / lead[k] * b for a, b in zip(row, lead, strict=True)] for row in rows if row is not lead
            ]
            found += 1
    return found


def affine(functions: Sequence[Node], unknowns: Sequence[Node]) -> tuple[Matrix, list[Node]] | None:
    """A and b, both free of the unknowns, where the functions are A·unknowns + b."""
    matrix, constants = [], []
    for function in functions:
        graph = function.graph
        row = graph.substitute(graph.gradient(function, unknowns), dict.fromkeys(unknowns, 1))
        constants += graph.substitute([function], dict.fromkeys(unknowns, 0))
        if not same(function, graph.sum(a * x for a, x in zip(row, unknowns, strict=True)) + constants[-1]):
            return None
        matrix.append(row)
    return matrix, constants
