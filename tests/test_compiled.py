"""The compiled back end, against NumPy and LAPACK."""

import numpy as np
import pytest

from tbsweep.algebra.graph import Graph
from tbsweep.algebra.matrices import flat
from tbsweep.algebra.sparse import sparse_jacobian, strong_components
from tbsweep.compiled.program import Program, named
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.solvers.polynomial_roots import real_roots

GENERATOR = np.random.default_rng(0)
SPECIAL = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 709.7, 710, -745, -800]


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh", "expm1", "sqrt", "abs"])
def test_a_function_is_right_to_the_last_places(name):
    graph = Graph()
    wide = 10 ** GENERATOR.uniform(-300, 300 if name == "log" else 5, 3000)
    x = np.concatenate([SPECIAL, wide, -wide, GENERATOR.uniform(-8, 8, 3001), 1 + GENERATOR.normal(0, 1e-6, 100)])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    found = Program([graph.apply(name, graph.input("x"))])({"x": x}, len(x))[0]
    np.testing.assert_allclose(found, expected, rtol=5e-16, atol=1e-322)


def newton_for_roots():
    graph, routine = Graph(), Routine()
    unknown, a = graph.input("x"), graph.input("a")
    x, turns = routine.array(1, nodes=[unknown], fill=1.0), routine.variable()
    step = routine.formulas([(unknown**3 - graph.apply("exp", a) + 2 * a * unknown) / (3 * unknown**2 + 2 * a)])
    with routine.loop(200) as loop:
        change = step()[0]
        x[0] = x[0] - change
        turns.set(turns + 1)
        loop.leave(~(abs(change) > 1e-3))
    return routine.compile(x, turns)


def test_digits_do_not_depend_on_the_neighbours_nor_on_compiling():
    roots, a = newton_for_roots(), GENERATOR.uniform(0, 9, 101)
    a[3] = np.nan
    alone = np.hstack([roots({"a": value}, 1) for value in a])
    assert len(set(alone[1])) > 5
    assert alone[1, 3] == 1
    np.testing.assert_allclose(alone[0] ** 3 + 2 * a * alone[0], np.exp(a), rtol=1e-5)
    many = roots({"a": np.tile(a, 3000)}, 3000 * len(a))  # enough for the tapes to be compiled on the way
    np.testing.assert_array_equal(many, np.tile(alone, 3000))


def test_each_lane_can_have_its_own_index():
    routine = Routine()
    squares, index = routine.array(4), routine.input("k")
    squares.fill(lambda i: i.real() * i.real())
    read = squares[index]
    with routine.when(index > 1):
        squares[index] = -1.0
    found = routine.compile(read, squares)({"k": np.array([1, 3, 9, np.nan])}, 4)
    assert found.T.tolist() == [[1, 0, 1, 4, 9], [9, 0, 1, 4, -1], [0, 0, 1, 4, 9], [0, 0, 1, 4, 9]]


@pytest.mark.parametrize("diagonal", [True, False])
def test_sparse_lu_with_shared_totals_matches_lapack(diagonal):
    graph, size, rows = Graph(), 12, 19
    x = graph.inputs("x", size)
    force = graph.sum(x[::2]) / graph.sum(x)
    functions = [
        force * x[i - 1] - (i + 1) * x[i] if diagonal else x[i ^ 1] ** 2 - x[i % 3 + 9] * (i < 6) for i in range(size)
    ]
    matrix = sparse_jacobian(functions, x)
    assert len(matrix.entries) < size * 6
    routine = Routine()
    routine.array(size, nodes=x).fill(routine.inputs([node.value for node in x]))
    lu, right = SparseLU(routine, matrix), routine.constants(range(1, size + 1))
    lu.factor()
    plain = routine.array(size)
    plain.fill(lu.solve(right))
    values = named("x", GENERATOR.uniform(0.5, 2, (size, rows)))
    found = routine.compile(plain, lu.solve(right, transposed=True), lu.determinant_sign())(values, rows)
    dense = Program(flat(graph.jacobian(functions, x)))(values, rows)
    np.testing.assert_allclose(Program(flat(matrix.dense(graph.zero)))(values, rows), dense, atol=1e-14)
    stack = dense.T.reshape(rows, size, size)
    np.testing.assert_allclose(found[:size].T, np.linalg.solve(stack, np.arange(size) + 1), rtol=1e-10)
    np.testing.assert_allclose(
        found[size:-1].T, np.linalg.solve(stack.transpose(0, 2, 1), np.arange(size) + 1), rtol=1e-10
    )
    np.testing.assert_array_equal(found[-1], np.sign(np.linalg.det(stack)))


def test_a_solver_in_place_matches_lapack():
    graph, routine, size, rows = Graph(), Routine(), 9, 11
    x, given, rate = graph.inputs("x", size), graph.inputs("given", size), graph.input("rate")
    force = graph.sum(x[::2]) / graph.sum(x)
    functions = [force * x[i - 1] - rate * x[i - 2] for i in range(size - 1)] + [graph.zero]
    routine.array(size, nodes=x).fill(routine.inputs([node.value for node in x]))
    lu = SparseLU(routine, sparse_jacobian(functions, x).shifted([rate + 3] * size), in_place=given)
    solve = lu.solver([f + more for f, more in zip(functions, given, strict=True)])
    lu.factor()
    lu.right.fill(1.0)
    solve()
    values = named("x", GENERATOR.uniform(0.5, 2, (size, rows))) | {"rate": 0.7}
    found = routine.compile(solve())(values, rows)
    stack = 3.7 * np.eye(size) - Program(flat(graph.jacobian(functions, x)))(values, rows).T.reshape(rows, size, size)
    right = Program(functions)(values, rows).T[..., None]
    expected = np.linalg.solve(stack, right + np.linalg.solve(stack, right + 1))
    np.testing.assert_allclose(found.T, expected[..., 0], rtol=1e-12)


def test_strong_components():
    assert strong_components([[1], [2], [0, 3], [4], [3], [0]]) == [[0, 1, 2], [3, 4], [5]]


@pytest.mark.parametrize("degree", [3, 5, 8])
def test_every_real_root_of_a_polynomial_is_found_to_full_precision(degree):
    count = 300
    roots = GENERATOR.choice([-1, 1], (count, degree)) * 10 ** np.sort(GENERATOR.uniform(-12, 9, (count, degree))) + 0j
    roots[::2, :2] = roots[::2, :1] * [1 + 0.3j, 1 - 0.3j]
    roots[::7, -1] = 0
    coefficients = np.array([np.poly(row).real[::-1] for row in roots]).T
    found = real_roots(np.vstack([coefficients, np.zeros(count)]), negative=True)
    for own, expected in zip(found.T, roots, strict=True):
        np.testing.assert_allclose(np.sort(own[~np.isnan(own)]), np.sort(expected[expected.imag == 0].real), rtol=1e-11)
