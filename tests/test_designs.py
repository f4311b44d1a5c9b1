from itertools import pairwise

import numpy as np
import pytest
from SALib.sample import sobol
from scipy import stats

from tbsweep.inputs.distributions import Distribution
from tbsweep.inputs.sweep import Axis, Sweep
from tbsweep.sampling.designs import design_of
from tbsweep.sampling.whole import unit_problem

UNIT = Distribution("uniform", 0, 1, {})


def sweep(design, samples, seed=0, **more):
    if design == "grid":
        return Sweep("s", design, seed, {}, [], [], axes={"a": Axis(7, 1, 2), "b": Axis(30, 1, 100, log=True)})
    return Sweep("s", design, seed, {}, [], [], samples, ranges=dict.fromkeys("abc", UNIT), **more)


def rows(design, start, stop):
    return np.column_stack(list(design(start, stop).values()))


@pytest.mark.parametrize("name", ["grid", "sobol", "lhs", "morris", "efast"])
def test_chunks_of_any_size_give_the_same_rows(name):
    own = sweep(name, 128)
    whole, cuts, shared = rows(design_of(own), 0, own.rows), [0, 1, 2, 7, 50, 51, own.rows], design_of(own)
    np.testing.assert_array_equal(np.vstack([rows(design_of(own), *cut) for cut in pairwise(cuts)]), whole)
    np.testing.assert_array_equal(np.vstack([rows(shared, *cut) for cut in pairwise(cuts)]), whole)
    assert np.array_equal(rows(design_of(sweep(name, 128, seed=1)), 0, own.rows), whole) == (name == "grid")


@pytest.mark.parametrize("pairs", [False, True])
def test_the_saltelli_design_is_salibs(pairs):
    own = sweep("sobol", 64, second_order=pairs)
    np.testing.assert_array_equal(
        rows(design_of(own), 0, own.rows), sobol.sample(unit_problem(3), 64, calc_second_order=pairs, seed=0)
    )


@pytest.mark.parametrize("count", [2, 17, 1000, 70_000])
def test_the_hypercube_is_latin_and_its_columns_independent(count):
    values = rows(design_of(sweep("lhs", count)), 0, count)
    np.testing.assert_array_equal(np.sort(values * count, axis=0).astype(int).T, [range(count)] * 3)
    if count >= 1000:
        cells = np.histogramdd(np.column_stack([values[:, :2], np.arange(count)]), 4)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 0.001


@pytest.mark.parametrize(
    ("kind", "fields", "law"),
    [
        ("uniform", {"low": 1, "high": 3}, stats.uniform(1, 2)),
        ("loguniform", {"low": 0.1, "high": 3}, stats.loguniform(0.1, 3)),
        ("triangular", {"low": 1, "mode": 1.5, "high": 3}, stats.triang(0.25, 1, 2)),
        ("normal", {"mean": 1, "sd": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("lognormal", {"median": 2, "gsd": 3}, stats.lognorm(np.log(3), scale=2)),
        ("lognormal", {"mean": np.exp(0.5), "sd": np.sqrt((np.e - 1) * np.e)}, stats.lognorm(1)),
        ("beta", {"mean": 0.4, "sd": 0.2}, stats.beta(2, 3)),
        ("gamma", {"mean": 6, "sd": 12**0.5}, stats.gamma(3, scale=2)),
    ],
)
def test_distributions_match_scipy(kind, fields, law):
    u = np.linspace(0.001, 0.999, 50)
    np.testing.assert_allclose(Distribution.checked(kind, fields, (0, np.inf)).quantile(u), law.ppf(u), rtol=1e-9)
