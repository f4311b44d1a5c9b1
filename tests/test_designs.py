from itertools import pairwise

import numpy as np
import pytest
from SALib.sample import sobol
from scipy import stats
from sweeps import UNIT, drawn, model_of, planned

from tbsweep import InputError
from tbsweep.sweeps.methods import rows_of
from tbsweep.sweeps.methods.sobol.points import SobolPoints
from tbsweep.sweeps.space import unit_problem

GRID = {"a": {"from": 1, "to": 2, "points": 7}, "b": {"from": 1, "to": 100, "points": 30, "log": True}}
SHARES = {"parameters": ["p", "q", "r"], "dirichlet": [2, 17, 1]}
PARAMETERS = dict.fromkeys("abcd", UNIT) | {"p": 0.1, "q": 0.85, "r": 0.05}


def tied():
    correlated = {"parameters": ["c", "d"], "correlation": [[1, -0.6], [-0.6, 1]]}
    return model_of(
        PARAMETERS, joint=[SHARES, correlated], constraints=["a + half <= 1 - half"], definitions={"half": "b/2"}
    )


def rows(design, start, stop):
    return np.column_stack(list(design(start, stop).values()))


@pytest.mark.parametrize(
    ("name", "ties"), [("grid", False), ("efast", False), *((n, t) for n in ("sobol", "lhs", "morris") for t in (0, 1))]
)
def test_chunks_of_any_size_give_the_same_rows(name, ties):
    keys = {"vary": GRID} if name == "grid" else {"samples": 128, "model": tied() if ties else None}
    own = planned(name, **keys)
    whole, cuts, shared = rows(rows_of(own), 0, own.rows), [0, 1, 2, 7, 50, 51, own.rows], rows_of(own)
    np.testing.assert_array_equal(np.vstack([rows(rows_of(own), *cut) for cut in pairwise(cuts)]), whole)
    np.testing.assert_array_equal(np.vstack([rows(shared, *cut) for cut in pairwise(cuts)]), whole)
    assert np.array_equal(drawn(planned(name, seed=1, **keys)), whole) == (name == "grid")
    if ties:
        assert (whole[:, 0] + whole[:, 1] <= 1).all()
        np.testing.assert_allclose(whole[:, 4:].sum(axis=1), 1, rtol=1e-15)


@pytest.mark.parametrize("groups", [{}, {"ends": ["a", "c"]}])
@pytest.mark.parametrize("pairs", [False, True])
def test_the_saltelli_design_is_salibs(pairs, groups):
    own = planned("sobol", 64, second_order=pairs, groups=groups)
    np.testing.assert_array_equal(drawn(own), sobol.sample(unit_problem(own), 64, calc_second_order=pairs, seed=0))


@pytest.mark.parametrize(("dimensions", "start"), [(2, 2**21 - 5), (600, 0), (40, 1001)])
def test_the_sobol_points_are_scipys(dimensions, start):
    engine = stats.qmc.Sobol(dimensions, seed=7)
    theirs = (engine.fast_forward(start) if start else engine).random(64)
    np.testing.assert_array_equal(SobolPoints(dimensions, 7)(start, start + 64), theirs)


@pytest.mark.parametrize(
    ("dimensions", "seed", "number", "first_and_last"),
    [
        (2, 0, 0, [913309191, 1000046633]),
        (6, 7, 1001, [285317696, 433667968]),
        (40, 2**40, 2**20 + 3, [926871842, 860109316]),
    ],
)
def test_the_sobol_points_are_those_of_the_release(dimensions, seed, number, first_and_last):
    """The integers were recorded with commit 4ebca79, so this fails if SciPy changes how it scrambles."""
    point = SobolPoints(dimensions, seed)(number, number + 1)[0]
    assert (point[[0, -1]] * 2**30).tolist() == first_and_last


def test_sobol_points_can_be_read_in_any_order():
    points, whole = SobolPoints(4, 7), stats.qmc.Sobol(4, seed=7).random(64)
    for start, stop in [(0, 1), (0, 5), (4, 9), (9, 10), (40, 64), (3, 8), (7, 8)]:
        np.testing.assert_array_equal(points(start, stop), whole[start:stop])


@pytest.mark.parametrize("count", [2, 17, 1000, 70_000])
def test_the_hypercube_is_latin_and_its_columns_independent(count):
    values = drawn(planned("lhs", count)).to_numpy()
    np.testing.assert_array_equal(np.sort(values * count, axis=0).astype(int).T, [range(count)] * 3)
    if count >= 1000:
        cells = np.histogramdd(np.column_stack([values[:, :2], np.arange(count)]), 4)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 0.001


def test_tied_parameters_have_their_joint_distribution():
    found = drawn(planned("lhs", 40_000, tied()))
    margins = {"a": (1, 2), "b": (1, 2), "c": (1, 1), "d": (1, 1), "p": (2, 18), "q": (17, 3), "r": (1, 19)}
    for name, shapes in margins.items():
        assert stats.kstest(found[name], stats.beta(*shapes).cdf).pvalue > 0.001
    np.testing.assert_allclose(found[["p", "q", "r"]].cov(), stats.dirichlet([2, 17, 1]).cov(), rtol=0.15)
    assert found["c"].corr(found["d"], "spearman") == pytest.approx(-0.6, abs=0.008)
    assert found["a"].corr(found["b"]) == pytest.approx(-0.5, abs=0.015)


def test_ties_follow_the_values_that_are_set():
    found = drawn(planned("lhs", 4000, tied(), set={"q": 0.4, "b": 0.75}))
    assert stats.kstest(found["p"] / 0.6, stats.beta(2, 1).cdf).pvalue > 0.001
    assert stats.kstest(found["a"], stats.uniform(0, 0.25).cdf).pvalue > 0.001


def test_tied_parameters_are_one_factor():
    assert list(planned("sobol", 8, tied()).factors) == ["a+b", "c+d", "p+q+r"]
    sweep = planned("morris", 8, tied(), groups={"rest": ["a", "b", "c", "d"]})
    assert (list(sweep.factors), sweep.rows) == (["rest", "p+q+r"], 24)


@pytest.mark.parametrize(
    ("design", "keys", "message"),
    [
        ("efast", {}, "eFAST needs independent parameters"),
        ("lhs", {"groups": {"g": ["a", "b"]}}, "this key is for morris, sobol"),
        ("sobol", {"groups": {"g": ["a", "c", "d"]}}, "a, b are tied"),
        ("sobol", {"groups": {"g": ["a", "b"], "h": ["b"]}}, "only one group"),
        ("sobol", {"groups": {"c": ["a", "b"]}}, "name of a parameter"),
        ("sobol", {"vary": ["c"], "groups": {"g": ["a"]}}, "does not vary it"),
        ("lhs", {"vary": ["a", "p"]}, "p cannot vary"),
        ("lhs", {"vary": {"p": [0, 1], "q": None}}, "takes its range from `joint`"),
        ("lhs", {"vary": {"a": [0.9999, 1], "b": None}}, "under 0.1% of the draws"),
        ("lhs", {"set": {"a": 0.9, "b": 0.9}}, "break the constraint"),
    ],
)
def test_a_broken_assumption_is_refused(design, keys, message):
    with pytest.raises(InputError, match=message):
        planned(design, 256, tied(), **keys)


def test_a_grid_says_that_it_ignores_ties():
    planned("grid", None, tied(), warnings=(warnings := []), vary=["a", "p"])
    assert [("sum to 1" in text, "a + half" in text) for text in warnings] == [(True, False), (False, True)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"joint": [SHARES | {"dirichlet": [1, 2]}]}, "3 parameters have 2 numbers"),
        ({"joint": [SHARES, SHARES]}, "only one joint"),
        ({"joint": [{"parameters": "a, b", "dirichlet": [1, 2]}]}, "Remove its own `range`"),
        ({"joint": [{"parameters": "a, b", "correlation": [[1, 0.5], [0.4, 1]]}]}, "symmetric"),
        ({"joint": [{"parameters": "a, b, c", "correlation": [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]}]}, "definite"),
        ({"constraints": ["p + q = 1"]}, "use `dirichlet`"),
        ({"constraints": ["S < a"]}, "depends on the state"),
        ({"constraints": ["R0 > 1"]}, "under `targets`"),
        ({"targets": {"a": [0, 1]}}, "is a parameter"),
        ({"targets": {"endemic_i": [0, 1]}}, "Did you mean 'endemic_I'"),
    ],
)
def test_mistakes_in_ties_and_targets(keys, message):
    with pytest.raises(InputError, match=message):
        model_of(PARAMETERS, **keys)


def test_a_stratified_parameter_is_one_factor():
    parameters = {"a": 1, "m[g]": [1, 2], "s[g]": {"value": [1, 2], "range": [0.5, 3]}}
    model = model_of(parameters, strata={"g": ["x", "y"]})
    assert planned("sobol", 8, model).factors == {"a": ["a"], "m": ["m"], "s": ["s_x", "s_y"]}
