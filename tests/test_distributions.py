import numpy as np
import pytest
from scipy import stats
from sweeps import model_of

from tbsweep import InputError

PROBABILITIES = np.linspace(0.001, 0.999, 50)


def read(stated, **more):
    return model_of({"a": {"value": 0.3, "range": stated} | more})


def distribution_with(kind, **fields):
    return read({"distribution": kind} | fields).parameters["a"].range


@pytest.mark.parametrize(
    ("kind", "fields", "truth"),
    [
        ("uniform", {"low": 1, "high": 3}, stats.uniform(1, 2)),
        ("unif", {"min": 1, "max": 3}, stats.uniform(1, 2)),
        ("loguniform", {"low": 0.1, "high": 3}, stats.loguniform(0.1, 3)),
        ("triangular", {"low": 1, "mode": 1.5, "high": 3}, stats.triang(0.25, 1, 2)),
        ("PERT", {"min": 1, "mode": 1.5, "max": 3}, stats.beta(2, 4, 1, 2)),
        ("normal", {"mean": 1, "sd": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("lognormal", {"median": 2, "gsd": 3}, stats.lognorm(np.log(3), scale=2)),
        ("lnorm", {"meanlog": -2, "sdlog": 0.5}, stats.lognorm(0.5, scale=np.exp(-2))),
        ("lognormal", {"mean": np.exp(0.5), "sd": np.sqrt((np.e - 1) * np.e)}, stats.lognorm(1)),
        ("beta", {"mean": 0.4, "sd": 0.2}, stats.beta(2, 3)),
        ("beta", {"shape1": 2, "shape2": 3, "low": 1, "high": 4}, stats.beta(2, 3, 1, 3)),
        ("gamma", {"mean": 6, "sd": 12**0.5}, stats.gamma(3, scale=2)),
        ("weibull", {"shape": 1.5, "scale": 2}, stats.weibull_min(1.5, scale=2)),
    ],
)
def test_quantiles_and_densities(kind, fields, truth):
    own, x = distribution_with(kind, **fields), truth.ppf(PROBABILITIES)
    np.testing.assert_allclose(own.quantile(PROBABILITIES), x, rtol=1e-9)
    assert np.ptp(own.log_density(x) - truth.logpdf(x)) < 1e-9


@pytest.mark.parametrize("ci", [[0.0008, 0.005], [0.3, 0.31], [0.02, 0.97], [1e-7, 0.2], [0.95, 0.999]])
@pytest.mark.parametrize("kind", ["normal", "lognormal", "beta", "gamma"])
def test_a_ci_is_the_central_95_percent(kind, ci):
    own = read({"distribution": kind, "ci": ci}, bounds=["-inf", "inf"]).parameters["a"].range
    np.testing.assert_allclose(own.quantile(np.array([0.025, 0.975])), ci, rtol=1e-7)


def test_a_ci_that_does_not_say_what_the_study_said():
    assert read({"distribution": "lognormal", "ci": [0.1, 0.9]}).warnings == []
    (far,) = read({"distribution": "normal", "ci": [0.25, 0.9]}).warnings
    assert "0.3, lies far from 0.575" in far
    assert "cut 2% off" in read({"distribution": "normal", "ci": [0.01, 0.6]}).warnings[0]


def test_discrete_values():
    own = read({"values": [3, 1, 2, 9], "weights": [1, 1, 2, 0]}).parameters["a"].range
    assert own.quantile(np.array([0, 0.24, 0.26, 0.74, 0.76, 1])).tolist() == [1, 1, 2, 2, 3, 3]
    assert str(own) == "one of 1, 2, 3, as 1:2:1"


def test_a_cut_distribution_names_its_limits():
    assert str(distribution_with("normal", mean=1, sd=2, high=3)) == "normal, mean 1, sd 2, cut off below 0 and above 3"
    assert str(distribution_with("gamma", shape=2, rate=1)) == "gamma, shape 2, rate 1"


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"distribution": "lognormal", "logmean": 1, "sd": 1}, "unknown key 'logmean': a lognormal distribution takes"),
        ({"distribution": "lognormal", "meanlog": 1, "sd": 1}, "meanlog and sdlog"),
        ({"distribution": "logitnormal", "mean": 1, "sd": 1}, "unknown distribution 'logitnormal'. Choose from"),
        ({"ci": [1, 2]}, "needs its `distribution`"),
        ({"distribution": "beta", "ci": [0.5, 2]}, "leaves the bounds"),
        ({"distribution": "lognormal", "ci": [0, 2]}, "must differ, and lie between 0"),
        ({"values": [1, 2], "weights": [1]}, "2 values have 1 weights"),
        ({"values": [-1, 2]}, "leaves the bounds"),
        ({"low": 1, "min": 1, "high": 2}, "mean the same"),
    ],
)
def test_mistakes_get_no_misleading_hint(stated, message):
    with pytest.raises(InputError, match=message) as error:
        read(stated)
    assert "Did you mean" not in str(error.value)
