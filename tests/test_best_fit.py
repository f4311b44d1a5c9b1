"""Best fits and their verdicts, against closed forms and data that SciPy has simulated."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from scipy.integrate import solve_ivp
from support import ROOT, SIR, build, command, load, write

import tbsweep
from tbsweep import InputError
from tbsweep.analysis.goodness_of_fit import judged
from tbsweep.inputs.rewriting import with_new_values
from tbsweep.solvers.evolution import Run, advance
from tbsweep.study.config import read_study
from tbsweep.study.fits import planned_fit
from tbsweep.sweeps.methods.fit.fitting import replicate
from tbsweep.sweeps.methods.fit.posterior import posterior
from tbsweep.sweeps.methods.fit.straightening import Straightening

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIMES = np.arange(1.0, 21)
LINE = 2 + 0.5 * TIMES + np.random.default_rng(1).normal(0, 0.3, len(TIMES))


def free(low, high):
    return {"value": high, "range": [low, high], "bounds": ["-inf", "inf"]}


def regression(expected, parameters, observed=LINE, sd=0.3, **keys):
    """Return a model whose data do not depend on its equations, so that its best fit has a closed form."""
    data = {"d": {"times": TIMES.tolist(), "columns": {"y": observed.tolist()}}}
    observations = {"y": {"observed": "d.y", "expected": expected, "distribution": "normal", "sd": sd}}
    parameters = {"beta": 2, "gamma": 1, "mu": 0.1} | parameters
    return SIR | {"parameters": parameters, "data": data, "observations": observations} | keys


def test_a_line_is_fitted_by_least_squares():
    fit = build(regression("a + b*t", {"a": free(-9, 9), "b": free(-9, 9), "s": free(0.01, 5)}, sd="s")).best_fit()
    slope, intercept = np.polyfit(TIMES, LINE, 1)
    errors = LINE - intercept - slope * TIMES
    assert fit.parameters == pytest.approx({"a": intercept, "b": slope, "s": errors.std()}, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(stats.norm(0, errors.std()).logpdf(errors).sum(), abs=1e-5)
    assert fit.aic == 6 - 2 * fit.log_likelihood
    assert fit.observations[0].residuals == pytest.approx(errors / errors.std(), abs=1e-2)
    assert (fit.verdict, fit.on_bound, fit.unidentified, fit.warnings) == ("fits", {}, [], [])


def test_bounds_ridges_and_idle_parameters_are_named():
    parameters = {"a": free(2.5, 9), "b": free(0.1, 3), "c": free(0.1, 3), "coverage": free(0, 1) | {"value": 0.4}}
    fit = build(regression("a + b*c*t", parameters)).best_fit()
    assert (fit.parameters["a"], fit.parameters["coverage"], fit.on_bound["a"]) == (2.5, 0.4, "lower")
    assert fit.parameters["b"] * fit.parameters["c"] == pytest.approx((LINE - 2.5) @ TIMES / (TIMES @ TIMES), rel=1e-4)
    assert (fit.unidentified, fit.estimated) == (["b", "c", "coverage"], 3)


def test_the_highest_of_many_maxima_is_found():
    parameters = {"w": free(0.1, 3), "phase": free(0, 6.3), "height": free(0, 5)}
    fit = build(regression("height*sin(w*t + phase)", parameters, 2 * np.sin(2.3 * TIMES + 1))).best_fit()
    assert fit.parameters == pytest.approx({"w": 2.3, "phase": 1, "height": 2}, rel=1e-3)


def test_a_constraint_and_shares_hold_at_the_best_fit():
    ties = {"joint": [{"parameters": "p, q", "dirichlet": [1, 1]}], "constraints": ["a <= 1.5"]}
    fit = build(regression("a + p*t", {"a": free(0, 9) | {"value": 1}, "p": 0.5, "q": 0.5}, **ties)).best_fit()
    slope = (LINE - 1.5) @ TIMES / (TIMES @ TIMES)
    assert fit.parameters == pytest.approx({"a": 1.5, "p": slope, "q": 1 - slope}, rel=1e-3)
    assert (fit.estimated, fit.unidentified) == (2, [])


@pytest.mark.parametrize(("sd", "verdict"), [(0.3, "does_not_fit"), ("s", "systematic_errors")])
def test_a_constant_does_not_fit_a_trend(sd, verdict):
    assert build(regression("a", {"a": free(0, 20), "s": free(0.01, 9)}, sd=sd)).best_fit().verdict == verdict


def test_a_right_model_is_rarely_rejected():
    verdicts = [judged(errors, 0.01)[2] for errors in np.random.default_rng(0).standard_normal((4000, 24))]
    assert 0.005 < np.mean(np.array(verdicts) != "fits") < 0.025


@pytest.mark.slow
def test_targets_that_conflict_have_a_posterior_between_them():
    """Each is 10 sd from the posterior, which is the product of two normal densities."""
    targets = {name: {"distribution": "normal", "mean": mean, "sd": 0.05} for name, mean in (("y", 1), ("z", 2))}
    model = build(SIR | {"outputs": {"y": "beta", "z": "beta"}, "targets": targets})
    assert model.best_fit().parameters["beta"] == pytest.approx(1.5, abs=1e-3)
    rows = model.fit(1000, particles=256)
    assert [rows["beta"].mean(), rows["beta"].std()] == pytest.approx([1.5, 0.05 / 2**0.5], abs=0.004)


def test_a_mode_that_every_replicate_missed_is_noticed():
    """The replicates come from the left half of the range, and nearly all the posterior lies in the right half."""
    observed = np.ones(len(TIMES))
    whole, left = (build(regression("min(abs(a), max(0.7, a))", {"a": free(-2, high)}, observed)) for high in (2, 0))
    sweep, partial = (planned_fit(model._model, 0, particles=256, samples=512)[0] for model in (whole, left))
    with pytest.raises(InputError, match=r"missed the mode at a = (1|0\.99)"):
        posterior(whole._kernel, sweep, [replicate(left._kernel, partial, k) for k in range(4)])


@pytest.mark.slow
def test_replicates_that_disagree_are_repeated_with_more_particles():
    whole, cut = (build(regression("a + 0.5*t", {"a": free(0, high)})) for high in (9, 1.9))
    sweep, wrong = (planned_fit(model._model, 0, replicates=2)[0] for model in (whole, cut))
    found = posterior(whole._kernel, sweep, [replicate(whole._kernel, sweep, 0), replicate(cut._kernel, wrong, 1)])
    assert found.particles == 4 * sweep.options["particles"]
    assert found.rows["a"].mean() == pytest.approx(np.mean(LINE - 0.5 * TIMES), abs=0.004)


def test_the_evolution_strategy_follows_rosenbrocks_valley():
    def objective(x):
        return np.zeros(x.shape[1]), -(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)

    advance(objective, [run := Run(np.zeros(8), 0.3, np.random.default_rng(0))], 1e-9, 2000)
    assert run.point == pytest.approx(np.ones(8), abs=1e-4)


@pytest.mark.slow
def test_twenty_correlated_parameters_under_a_sharp_likelihood():
    """The data are the running totals of the parameters, so the posterior is normal. It fills 1e-60 of the ranges."""
    truth, sd, names = np.cos(TIMES), 0.005, [f"a{k}" for k in range(20)]
    expected = " + ".join(f"{name}*step(t - {time - 0.5})" for name, time in zip(names, TIMES, strict=True))
    model = build(regression(expected, dict.fromkeys(names, free(-5, 5)), truth.cumsum(), sd))
    found = posterior(model._kernel, planned_fit(model._model, 0)[0])
    whitened = (np.array([found.rows[name] for name in names]).T - truth).cumsum(axis=1) / sd
    assert whitened.mean(axis=0) == pytest.approx(np.zeros(20), abs=0.07)
    assert np.cov(whitened.T) == pytest.approx(np.eye(20), abs=0.09)
    assert found.warnings == []


def test_straightening_has_its_inverse_and_its_jacobian():
    x, y, z = np.random.default_rng(0).standard_normal((3, 1000))
    points = np.array([3 * x, y + 0.2 * x**2, 0.01 * z * np.exp(0.4 * x) + 0.1 * x * y])
    straightening, point = Straightening(points), points[:, :1]
    straight, log_jacobian = straightening(points)
    assert np.vstack(straightening.inverse(straight)) == pytest.approx(np.vstack([points, log_jacobian]), abs=1e-9)
    differences = (straightening(point + 1e-6 * np.eye(3))[0] - straight[:, :1]) / 1e-6
    assert np.linalg.slogdet(differences)[1] == pytest.approx(log_jacobian[0], abs=1e-4)
    assert np.linalg.det(np.cov(straight)) < 0.1 * np.linalg.det(np.cov(points))


@pytest.mark.parametrize("shared", [False, True])
def test_a_rewritten_file_has_the_values_and_finds_its_table(tmp_path, shared):
    content = regression("a + b*t", {}) | {"data": {"d": {"file": "d.csv"}}}
    parameters = {"a": (entry := free(-9, 9)), "b": entry if shared else dict(free(-9, 9))}  # YAML writes an alias.
    content["parameters"] |= parameters
    write(tmp_path / "d.csv", pd.DataFrame({"t": TIMES, "y": LINE}).to_csv(index=False))
    model = tbsweep.load_model(write(tmp_path / "m.yaml", "# a comment\n" + yaml.safe_dump(content)))
    (tmp_path / "other").mkdir()
    text = with_new_values(model._model, values := {"a": 1 / 3, "b": -2e-7}, path := tmp_path / "other" / "m.yaml")
    assert tbsweep.load_model(write(path, text)).parameters == model.parameters | values
    assert shared or "# a comment" in text


def outbreak(beta, gamma, generator):
    """Simulate the daily counts of an outbreak, of which each case is reported with the probability 0.5."""
    course = solve_ivp(
        lambda _, x: [-beta * x[0] * x[1] / 1e4, beta * x[0] * x[1] / 1e4 - gamma * x[1]],
        (0, 21),
        [9990, 10],
        t_eval=[*TIMES, 21],
        rtol=1e-8,
    )
    return generator.poisson(-0.5 * np.diff(course.y[0])).tolist()


def outbreak_model(data):
    return {
        "equations": {"S": "-beta*S*I/1e4", "I": "beta*S*I/1e4 - gamma*I", "R": "gamma*I"},
        "infected": ["I"],
        "initial": {"S": 9990, "I": 10},
        "parameters": {"beta": {"value": 0.7, "range": [0.6, 1.2]}, "gamma": {"value": 0.4, "range": [0.2, 0.4]}},
        "data": {"d": data},
        "observations": {
            "cases": {"observed": "d.y", "expected": "integral(0.5*beta*S*I/1e4, t, t + 1)", "distribution": "poisson"}
        },
    }


@pytest.mark.slow
def test_intervals_from_counts_cover_as_often_as_they_claim():
    """The true values come from the prior, so their ranks among the posterior's draws must be uniform."""
    generator, ranks, errors = np.random.default_rng(0), [], []
    for trial in range(50):
        truth = generator.uniform([0.6, 0.2], [1.2, 0.4])
        model = build(outbreak_model({"times": TIMES.tolist(), "columns": {"y": outbreak(*truth, generator)}}))
        draws = replicate(model._kernel, planned_fit(model._model, trial, particles=256, samples=256)[0], 0).parameters
        ranks.append((draws < truth[:, None]).mean(axis=1))
        errors.append(draws.mean(axis=1) / truth - 1)
    distance = np.abs(np.array(ranks) - 0.5)
    assert 0.86 < np.mean(distance < 0.475) and 0.33 < np.mean(distance < 0.25) < 0.67
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.01
    assert (np.median(np.abs(errors), axis=0) < [0.02, 0.05]).all()


@pytest.fixture
def countries(tmp_path):
    """A configuration in which B's counts are impossible, because nobody is ill there, and C has no rows."""
    counts = outbreak(1, 0.3, np.random.default_rng(0))
    table = pd.concat(
        pd.DataFrame({"place": name, "t": TIMES, "y": counts, "ill": 10 * (name == "A")}) for name in "AB"
    )
    write(tmp_path / "d.csv", table.to_csv(index=False))
    model = outbreak_model({"file": "d.csv", "where": {"place": "B"}}) | {"initial": {"S": 9990, "I": "d.ill"}}
    write(tmp_path / "m.yaml", model)
    return write(tmp_path / "config.yaml", {"models": [{"file": "m.yaml", "each": {"place": ["A", "B", "C"]}}, "svir"]})


def test_each_value_is_a_model_with_a_fit(countries):
    study = read_study(countries)
    assert list(study.sweeps) == [("m_A", "fit"), ("m_B", "fit"), ("svir", "grid"), ("svir", "sobol"), ("svir", "lhs")]
    assert [study.models[name].state_values("initial")["I"] for name in ("m_A", "m_B")] == [10, 0]
    assert "no row has place = C" in study.left_out["m_C"]


@pytest.mark.slow
def test_a_failed_fit_leaves_the_others_and_the_report(countries):
    content, folder = yaml.safe_load(countries.read_text()), countries.parent
    sweeps = {"s": {"design": "fit", "samples": 400, "particles": 256, "replicates": 2, "models": ["m"]}}
    write(countries, {"models": content["models"][:1], "sweeps": sweeps})
    assert "Error: m_B: There is no best fit" in command("run", cwd=folder, status=2).stderr
    results, page = tbsweep.open_results(folder / "results"), (folder / "results/report.html").read_text()
    assert results.table("fits").set_index("model")["verdict"].to_dict() == {"m_A": "fits", "m_B": "failed"}
    r0 = results.table("estimates").query("kind == 'R0'").iloc[0]
    assert results.table("baseline")["R0"].tolist() == [r0.best_fit] and r0.q025 < r0.best_fit < r0.q975
    assert r0.best_fit == pytest.approx(0.999 / 0.3, rel=0.1) and results.sweeps == [("m_A", "s")]
    assert "The fit failed" in page and "m_C is left out" in page
    assert page.index('alt="fitted_models') < page.index('alt="data') < page.index('alt="r0_')


@pytest.mark.slow
def test_the_national_example_and_its_page(tmp_path):
    page = (ROOT / "docs/fitting.md").read_text(encoding="utf-8")
    fit = json.loads(command("fit", "national", "--json", "--to", tmp_path / "fitted.yaml").stdout)
    assert f"Log likelihood {fit['log_likelihood']:.2f}, AIC {fit['aic']:.2f}" in page and fit["verdict"] == "fits"
    assert tbsweep.load_model(tmp_path / "fitted.yaml").parameters == load("national").parameters | fit["parameters"]
    truth = runpy.run_path(str(ROOT / "config/examples/national/simulate.py"))["COUNTRIES"]["XAA"]
    values = {f"d_{k}": rate for k, rate in enumerate(truth.detect)} | {"k": 300}
    values |= {name: getattr(truth, name) for name in ("beta", "mu_T", "recent", "active")}
    at_truth = load("national").evaluate(pd.DataFrame([values]), columns=["log_likelihood"])["log_likelihood"][0]
    assert 0 < 2 * (fit["log_likelihood"] - at_truth) < stats.chi2(9).ppf(0.99)


@pytest.mark.slow
def test_the_best_fit_of_twenty_correlated_parameters():
    """The data are linear in the parameters' logarithms, with sds from 0.0001 to 0.2, and can be met exactly."""
    generator, names = np.random.default_rng(0), [f"a{k}" for k in range(20)]
    design = np.geomspace(5, 1e4, 20)[:, None] * stats.ortho_group.rvs(20, random_state=generator)
    observed = design @ generator.uniform(0, 0.7, 20)
    content = regression(
        "+".join(f"d.x{name}*log({name})" for name in names), dict.fromkeys(names, free(0.1, 10)), observed, 1
    )
    content["data"]["d"]["columns"] |= {
        f"x{name}": column.tolist() for name, column in zip(names, design.T, strict=True)
    }
    assert build(content).best_fit().log_likelihood == pytest.approx(20 * stats.norm.logpdf(0), abs=1e-4)
