"""The key `observations` and the log likelihood, against SciPy's densities on a trajectory in closed form."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, build, command, write

import tbsweep
from tbsweep import InputError
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.predictions import PREDICTIONS

TIMES, COUNTS = np.array([0, 1, 2.5, 6]), np.array([12, 9, 31, 70])
COLUMNS = {"y": COUNTS.tolist(), "low": [8, 5, 20, 50], "high": [20, 15, 40, 99], "n": [900, 800, 1000, 700]}
LOW, HIGH, TRIALS = (np.array(COLUMNS[name]) for name in ("low", "high", "n"))
SIS = {
    "equations": {"S": "gamma*I - beta*S*I/1000", "I": "beta*S*I/1000 - gamma*I"},
    "infected": ["I"],
    "initial": {"S": 990, "I": 10},
    "parameters": {"beta": 1.5, "gamma": 1, "k": 4},
    "data": {"d": {"times": TIMES.tolist(), "columns": COLUMNS}},
}
RATE, LEVEL = 0.5, 1000 / 3


def infected(t):
    return LEVEL / (1 + (LEVEL / 10 - 1) * np.exp(-RATE * t))


def person_time(t):
    return LEVEL / RATE * np.log(np.exp(RATE * t) + LEVEL / 10 - 1)


def with_observation(**entry):
    return SIS | {"observations": {"y": {"observed": "d.y", "expected": "I", "distribution": "poisson"} | entry}}


def parsed(content):
    return read_model(Document(json.dumps(content, indent=1), Path("model.yaml")))


def kernel_of(content):
    return Kernel(Derivation(parsed(content)).equations())


def correlated(sd, rho):
    return np.outer(sd, sd) * rho ** np.abs(TIMES[:, None] - TIMES)


MEAN, SIGMA = infected(TIMES), np.log(HIGH / LOW) / 3.919928
CASES = {
    "poisson": ({}, stats.poisson.logpmf(COUNTS, MEAN)),
    "normal": ({"distribution": "normal", "sd": "k + 0.1*I"}, stats.norm.logpdf(COUNTS, MEAN, 4 + 0.1 * MEAN)),
    "interval": (
        {"distribution": "normal", "ci": ["d.low", "d.high"], "correlation": "k/5"},
        stats.multivariate_normal.logpdf(COUNTS, MEAN, correlated((HIGH - LOW) / 3.919928, 0.8)),
    ),
    "lognormal": ({"distribution": "lognormal", "sigma": 0.3}, stats.lognorm.logpdf(COUNTS, 0.3, scale=MEAN)),
    "lognormal_interval": (
        {"distribution": "lognormal", "ci": ["d.low", "d.high"], "correlation": 0.9},
        stats.multivariate_normal.logpdf(np.log(COUNTS), np.log(MEAN), correlated(SIGMA, 0.9)) - np.log(COUNTS).sum(),
    ),
    "overdispersed": (
        {"distribution": "negative_binomial", "size": "k"},
        stats.nbinom.logpmf(COUNTS, 4, 4 / (4 + MEAN)),
    ),
    "poisson_limit": ({"distribution": "negative_binomial", "size": 1e14}, stats.poisson.logpmf(COUNTS, MEAN)),
    "binomial": (
        {"distribution": "binomial", "expected": "I/(S + I)", "trials": "d.n"},
        stats.binom.logpmf(COUNTS, TRIALS, MEAN / 1000),
    ),
    "window": (
        {"expected": "integral(gamma*I, t, t + 1)", "weight": 0.5},
        stats.poisson.logpmf(COUNTS, person_time(TIMES + 1) - person_time(TIMES)) / 2,
    ),
    "two_times": (  # Outside `at`, t and a column belong to the row, and inside it they run on.
        {"expected": "(1 + t)*d.n/1000*at(I + t, t + 0.5) + I"},
        stats.poisson.logpmf(COUNTS, (1 + TIMES) * TRIALS / 1000 * (infected(TIMES + 0.5) + TIMES + 0.5) + MEAN),
    ),
    "named": ({"expected": "(shown + twice)/3"}, stats.poisson.logpmf(COUNTS, MEAN)),
    "earlier": ({"expected": "I(t - 0.5)", "from": 1}, stats.poisson.logpmf(COUNTS[1:], infected(TIMES[1:] - 0.5))),
    "chosen": ({"from": 1, "to": 5, "skip": [1]}, stats.poisson.logpmf(COUNTS[2], MEAN[2])),
    "constant": ({"expected": "k"}, stats.poisson.logpmf(COUNTS, 4)),
}


@pytest.fixture(scope="module")
def kernel():
    observations = {name: with_observation(**entry)["observations"]["y"] for name, (entry, _) in CASES.items()}
    return kernel_of(SIS | {"series": {"shown": "I"}, "outputs": {"twice": "2*I"}, "observations": observations})


@pytest.mark.parametrize("name", CASES)
def test_densities(kernel, name):
    found = kernel.batch({}, 1).likelihood.by_observation[name]
    assert found[0] == pytest.approx(np.sum(CASES[name][1]), 1e-5)


def exact_log_rising(x, n):
    return mpmath.loggamma(mpmath.mpf(x) + n) - mpmath.loggamma(x)


@pytest.mark.parametrize("count", [0, 1, 17, 400_000])
def test_densities_of_counts_keep_their_digits_at_any_size(count):
    sizes, mean = [1e-3, 0.7, 14.9, 15, 300, 1e8, 1e15], count + 0.5
    content = SIS | {"parameters": SIS["parameters"] | {"n": 1}}
    content["data"] = {"d": {"times": [1], "columns": {"y": [count]}}}
    content["observations"] = {
        "counts": {"observed": "d.y", "expected": f"{mean}", "distribution": "negative_binomial", "size": "n"},
        "trials": {"observed": "d.y", "expected": f"{mean}/(n + 1e6)", "distribution": "binomial", "trials": "n + 1e6"},
    }
    batch = kernel_of(content).batch({"n": np.array(sizes)}, len(sizes))
    found = batch.likelihood.by_observation
    with mpmath.workdps(50):
        for k, size in enumerate(map(mpmath.mpf, sizes)):
            exact = exact_log_rising(size, count) + size * mpmath.log(size / (size + mean))
            exact += count * mpmath.log(mean / (size + mean)) - mpmath.loggamma(count + 1)
            assert found["counts"][k] == pytest.approx(float(exact), abs=1e-12 + 2e-14 * count)
            trials, probability = size + 10**6, mean / (size + 10**6)
            exact = exact_log_rising(trials - count + 1, count) - mpmath.loggamma(count + 1)
            exact += count * mpmath.log(probability) + (trials - count) * mpmath.log(1 - probability)
            assert found["trials"][k] == pytest.approx(float(exact), abs=1e-12 + 2e-14 * count)


def test_the_column_is_their_sum_with_the_same_digits_in_any_batch(kernel):
    alone = kernel.evaluate({}, 1, ["log_likelihood"])["log_likelihood"][0]
    assert alone == pytest.approx(sum(np.sum(densities) for _, densities in CASES.values()), 1e-5)
    assert kernel.evaluate({"beta": np.linspace(1.5, 2, 30)}, 30, ["log_likelihood"])["log_likelihood"][0] == alone


def test_draws_and_residuals(kernel):
    rows, generator = 4000, np.random.default_rng(1)
    found = kernel.batch({}, rows).likelihood.predictions
    variances = {
        "poisson": MEAN,
        "overdispersed": MEAN + MEAN**2 / 4,
        "binomial": TRIALS * MEAN / 1000 * (1 - MEAN / 1000),
    }
    for name, variance in variances.items():
        drawn = found[name].draws(generator)
        assert drawn.mean(axis=1) == pytest.approx(found[name].fitted[:, 0], 0.03)
        assert drawn.var(axis=1) == pytest.approx(variance, 0.1)
    errors = np.log(found["lognormal_interval"].draws(generator) / MEAN[:, None]) / SIGMA[:, None]
    assert np.cov(errors) == pytest.approx(correlated(np.ones(4), 0.9), abs=0.08)
    residuals = np.log(COUNTS / MEAN) / SIGMA
    whitened = np.linalg.solve(np.linalg.cholesky(correlated(np.ones(4), 0.9)), residuals)
    assert found["lognormal_interval"].residuals()[:, 0] == pytest.approx(residuals, abs=1e-4)
    assert found["lognormal_interval"].innovations()[:, 0] == pytest.approx(whitened, abs=1e-4)
    middle = (stats.poisson.cdf(COUNTS - 1, MEAN) + stats.poisson.cdf(COUNTS, MEAN)) / 2
    assert found["poisson"].residuals()[:, 0] == pytest.approx(stats.norm.ppf(middle), abs=1e-4)


def test_a_row_without_a_likelihood_says_why():
    model = build(with_observation(distribution="binomial", expected="k*I/1000", trials="d.n"))
    rows = model.evaluate(pd.DataFrame({"k": [1, 0, 50]}), columns=["log_likelihood"])
    assert rows.status.tolist() == ["ok", "data_impossible", "likelihood_undefined"]
    assert rows.log_likelihood.isna().tolist() == [False, True, True]


def test_targets_count_with_their_constants():
    targets = {"R0": [1, 3], "endemic_I": {"distribution": "normal", "mean": 300, "sd": 20, "low": 280}}
    expected = -np.log(2) + stats.truncnorm.logpdf(LEVEL, -1, np.inf, 300, 20)
    both = kernel_of(with_observation() | {"targets": targets})
    found = both.evaluate({"beta": np.array([1.5, 4])}, 2, ["log_likelihood"])["log_likelihood"]
    assert found[0] == pytest.approx(expected + CASES["poisson"][1].sum(), 1e-5)
    assert np.isnan(found[1])
    alone = kernel_of(SIS | {"targets": targets})
    assert alone.evaluate({}, 1, ["log_likelihood"])["log_likelihood"][0] == pytest.approx(expected)
    assert "log_likelihood" not in alone.columns.default([])


def test_reproduction_numbers_are_taken_at_the_rows_time():
    entry = {"observed": "d.y", "distribution": "normal", "sd": 1}
    observations = {name: entry | {"expected": name} for name in ("R0", "Rt")} | {"S": entry | {"expected": "S"}}
    equations = {"S": "I - beta*d.n/1000*S*I/1000", "I": "beta*d.n/1000*S*I/1000 - I"}
    found = kernel_of(SIS | {"equations": equations, "observations": observations}).batch({}, 1).likelihood.predictions
    r0, rt, susceptible = (prediction.expected[:, 0] for prediction in found.values())
    assert r0 == pytest.approx(1.5 * TRIALS / 1000)
    assert rt == pytest.approx(r0 * susceptible / 1000, 1e-5)


def test_a_declared_name_wins():
    model = parsed(with_observation() | {"outputs": {"log_likelihood": "I"}})
    assert model.columns.log_likelihood.name == "log_likelihood_"
    assert parsed(SIS).columns.log_likelihood is None


def test_rows_that_are_left_out_are_counted():
    table = {"times": [-1, 0, 1, 2, 3, 4, 5], "columns": {"y": [1, 1, None, 1, 1, 1, 1], "n": [9, 9, 9, None, 9, 9, 9]}}
    entry = {"distribution": "binomial", "expected": "integral(I, t - 1, t)/1000", "trials": "d.n", "skip": [4, 7]}
    model = parsed(with_observation(**entry) | {"data": {"d": table}})
    assert model.observations["y"].times == [3, 5]
    assert model.warnings == [
        "Observation y: `skip` names 7, and no row has that time.",
        "Observation y: 2 rows are used, from 3 to 5. "
        "Left out: 2 before the start, 2 with an empty cell, 1 by `from`, `to` or `skip`.",
    ]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"observed": "d.y - 10"}, "row 2 (time 1.0): the count d.y - 10 is -1, which is negative"),
        ({"observed": "d.y/3"}, "row 3 (time 2.5): the count d.y/3 is 10.3333333333, which is not a whole number"),
        ({"distribution": "binomial", "trials": "d.low"}, "the count 12 is more than the 8 trials"),
        ({"distribution": "normal", "ci": ["d.high", "d.low"]}, "from 20 to 8 is the wrong way round"),
        ({"distribution": "normal", "ci": ["d.high", "d.n"]}, "does not hold the observed value, 12"),
        ({"distribution": "normal", "ci": ["d.y", "d.y"]}, "gives no spread"),
        ({"distribution": "lognormal", "ci": ["0", "d.n"]}, "is not above 0"),
        ({"distribution": "lognormal", "observed": "d.y - 9", "sigma": 1}, "a lognormal value is above 0"),
        ({"distribution": "normal", "sd": "d.y - 9"}, "`sd` is 0, and must be above 0"),
        ({"distribution": "normal"}, "needs either `sd` or `ci`"),
        ({"distribution": "lognormal", "sd": 1}, "has no `sd`. It takes `sigma` or `ci`"),
        ({"distribution": "normal", "sd": 1, "correlation": 1}, "must be 0 or more and below 1"),
        ({"correlation": 0.5}, "a poisson distribution has no `correlation`"),
        ({"distribution": "poison"}, "Did you mean 'poisson'?"),
        ({"observed": "k*d.y"}, "'k' is no column of a table"),
        ({"observed": "d.y - d.y(t - 1)"}, "no earlier ones"),
        ({"observed": 5}, "name a column"),
        ({"expected": "integral(I, t + 1, t)"}, "runs backwards"),
        ({"from": 7}, "every row is left out"),
    ],
)
def test_refusals(entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parsed(with_observation(**entry))


def test_one_observation_for_each_level():
    content = {
        "strata": {"age": ["0-14", "15+"]},
        "equations": {"S[age]": "I[age] - b[age]*S[age]*I[age]/1000", "I[age]": "b[age]*S[age]*I[age]/1000 - I[age]"},
        "infected": ["I"],
        "initial": {"S[age]": 990, "I[age]": 10},
        "parameters": {"b[age]": 1.5},
        "data": {"d": {"times": TIMES.tolist(), "columns": {"y_0_14": COLUMNS["y"], "y_15plus": COLUMNS["low"]}}},
        "observations": {
            "y[age]": {"observed": "d.y[age]", "expected": "I[age]", "distribution": "poisson"},
            "all": {"observed": "sum(d.y[a] for a in age)", "expected": "I[0-14] + I[15+]", "distribution": "poisson"},
        },
    }
    found = kernel_of(content).batch({}, 1).likelihood.by_observation
    pairs = {"y_0_14": (COUNTS, MEAN), "y_15plus": (LOW, MEAN), "all": (COUNTS + LOW, 2 * MEAN)}
    expected = {name: stats.poisson.logpmf(*pair).sum() for name, pair in pairs.items()}
    assert {name: total[0] for name, total in found.items()} == pytest.approx(expected, 1e-5)


def test_the_manuals_model(tmp_path):
    years = {"iso3": "NGA", "year": [2000, 2002, 2020]}
    estimates = {"e_pop_num": 1e8, "e_inc_100k": 200, "e_inc_100k_lo": 150, "e_inc_100k_hi": 300}
    tables = {
        "who_burden": estimates,
        "who_notifications": {"c_newinc": 99000},
        "demography": {"births": 40, "deaths": 15},
    }
    for name, columns in tables.items():
        pd.DataFrame(years | columns).to_csv(tmp_path / f"{name}.csv", index=False)
    text = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/data.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    analysis = tbsweep.load_model(write(tmp_path / "tb.yaml", text)).analyze()
    assert analysis.to_dict()["log_likelihood"] < 0
    assert analysis.warnings == []


@pytest.mark.slow
def test_an_edited_table_reruns_its_sweep_and_the_results_outlive_it(tmp_path):
    write(tmp_path / "sis.yaml", with_observation() | {"data": {"d": {"file": "d.csv"}}})
    sweep = {"design": "grid", "vary": {"beta": [1.5, 2, 2.5]}, "columns": ["log_likelihood"]}
    write(tmp_path / "config.yaml", {"models": ["sis.yaml"], "sweeps": {"one": sweep}})
    for counts in (COUNTS, LOW):
        pd.DataFrame({"day": TIMES, "y": counts}).to_csv(tmp_path / "d.csv", index=False)
        command("run", "config.yaml", "--", "results/samples/sis/one", cwd=tmp_path)
        (tmp_path / "d.csv").unlink()
        found = tbsweep.open_results(tmp_path / "results").samples("sis", "one").log_likelihood[0]
        assert found == pytest.approx(stats.poisson.logpmf(counts, MEAN).sum(), 1e-5)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial"])
def test_the_residual_of_a_count_is_the_normal_quantile_of_its_mid_probability(name):
    counts, expected, spread = np.array([0.0, 1, 7, 30]), np.array([[0.01, 0.3, 0.9]] * 4), np.full((4, 3), 30.0)
    judge = {
        "poisson": stats.poisson(expected),
        "negative_binomial": stats.nbinom(30, 30 / (30 + expected)),
        "binomial": stats.binom(30, expected),
    }[name]
    found = PREDICTIONS[name](SimpleNamespace(observed=counts), expected, spread, np.zeros(3)).residuals()
    half = judge.pmf(counts[:, None]) / 2
    below, above = judge.cdf(counts[:, None] - 1) + half, judge.sf(counts[:, None]) + half
    assert found == pytest.approx(np.where(below < above, stats.norm.ppf(below), stats.norm.isf(above)), rel=1e-9)
