"""Fits, against posteriors that are known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, build
from sweeps import model_of, planned

from tbsweep import InputError
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.kernel.evaluation import Kernel
from tbsweep.sweeps.methods.fit.diagnostics import effective_size
from tbsweep.sweeps.methods.fit.fitting import Replicate, pooled, replicate

SIS = {"S": "mu - beta*S*I + gamma*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
ANYWHERE = {"value": 0, "bounds": ["-inf", "inf"]}


def normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def between(low, high):
    return ANYWHERE | {"value": high, "range": [low, high]}


def fitted(parameters, outputs, targets, particles=1024, **keys):
    model = model_of(parameters, outputs=outputs, targets=targets, **keys)
    sweep, kernel = (
        planned("fit", 2000, model, particles=particles, replicates=2),
        Kernel(Derivation(model).equations()),
    )
    posterior = pooled(sweep, [replicate(kernel, sweep, number) for number in range(2)])
    return pd.DataFrame(posterior.rows), posterior


def test_both_modes_keep_their_proportion():
    """y is 2 at a = -1/2 and at a = 2. The first mode is four times as steep, and so holds a fifth of the mass."""
    rows, posterior = fitted({"a": between(-1, 3), "b": between(0, 1)}, {"y": "max(-4*a, a)"}, {"y": normal(2, 1e-3)})
    assert (rows["a"] < 0).mean() == pytest.approx(0.2, abs=0.03)
    assert rows["a"].groupby(rows["a"] > 0).std().tolist() == pytest.approx([2.5e-4, 1e-3], rel=0.12)
    assert (posterior.diagnostics["a"].informed, posterior.diagnostics["b"].informed) == (True, False)


def test_a_hard_interval_far_out_in_the_prior():
    """It holds 4e-7 of the prior."""
    rows, _ = fitted(dict.fromkeys("ab", ANYWHERE | {"range": normal(0, 1)}), {"y": "a + b"}, {"y": [7, "inf"]})
    assert stats.kstest((rows["a"] + rows["b"]) / 2**0.5, stats.truncnorm(7 / 2**0.5, np.inf).cdf).statistic < 0.05
    assert stats.kstest((rows["a"] - rows["b"]) / 2**0.5, "norm").statistic < 0.05


def test_a_thin_curved_ridge():
    """Where a b = 1, a has the density 1/a."""
    rows, _ = fitted(dict.fromkeys("ab", between(0.2, 5)), {"y": "a*b"}, {"y": normal(1, 0.01)})
    assert stats.kstest(rows["a"], stats.loguniform(0.2, 5).cdf).statistic < 0.05


def test_a_target_beside_a_plateau_without_disease():
    parameters = {"beta": between(0, 1.1005), "gamma": 1, "mu": 0.1}
    rows, _ = fitted(parameters, {}, {"endemic_I": [1e-4, 2e-4]}, equations=SIS)
    assert stats.kstest(1 - 1.1 / rows["beta"], stats.uniform(1e-4, 1e-4).cdf).statistic < 0.05


def test_discrete_priors_shares_and_constraints():
    """A beta likelihood of a Dirichlet share is conjugate, and the constraint removes the dose 3."""
    parameters = {"p": 0.5, "q": 0.5, "dose": {"value": 1, "range": {"values": [1, 2, 3], "weights": [1, 3, 1]}}}
    ties = {"joint": [{"parameters": "p, q", "dirichlet": [2, 3]}], "constraints": ["dose < 3"]}
    rows, _ = fitted(parameters, {"y": "p"}, {"y": {"distribution": "beta", "alpha": 21, "beta": 11}}, **ties)
    assert stats.kstest(1 - rows["q"], stats.beta(22, 13).cdf).statistic < 0.05
    assert rows["dose"].value_counts(normalize=True).to_dict() == pytest.approx({1: 0.25, 2: 0.75}, abs=0.04)


def test_intervals_cover_the_parameters_that_made_the_data():
    parameters = {"beta": between(2.5, 6), "gamma": between(0.5, 2), "mu": 0.1}
    model = model_of(parameters, equations=SIS, outputs={"y": "I", "z": "beta*S*I"}, targets={"y": [0, 1]})
    sweep, kernel = planned("fit", 256, model, particles=256), Kernel(Derivation(model).equations())
    generator, places, spreads = np.random.default_rng(0), [], []
    for trial in range(60):
        beta, gamma = truth = generator.uniform([2.5, 0.5], [6, 2])
        share = 1 - (gamma + 0.1) / beta
        data = zip("yz", generator.normal([share, (gamma + 0.1) * share], 0.02), strict=True)
        targets = {name: Distribution("normal", -np.inf, np.inf, {"mean": x, "sd": 0.02}) for name, x in data}
        found = replicate(kernel, replace(sweep, uncertainty=replace(sweep.uncertainty, targets=targets)), trial)
        spreads.append(found.parameters[1].std())
        places.append((found.parameters < truth[:, None]).mean(axis=1))
    assert np.median(spreads) < 0.1  # the prior's is 0.43
    inside = np.abs(np.array(places) - 0.5)
    assert 0.82 < np.mean(inside < 0.45) < 0.97 and 0.37 < np.mean(inside < 0.25) < 0.63


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"y": [3, 4]}, r"no sample meets the target y \(3 to 4\)\. The nearest gives y = 2\b"),
        ({"y": [1.8, 2], "z": [0.8, 1]}, "no sample meets the target [yz] .* together with [yz]"),
        ({"y": normal(3, 0.15)}, "no sample meets the target y .* the model gives"),
        ({"endemic_I": [0, 1]}, "endemic_I, which has no value on any: no endemic state exists"),
    ],
)
def test_targets_that_cannot_be_met_give_no_posterior(targets, message):
    parameters = {"beta": between(0, 1), "mu": between(0.1, 1), "gamma": 1}
    with pytest.raises(InputError, match=message):
        fitted(parameters, {"y": "beta + mu", "z": "beta - mu"}, targets, 256, equations=SIS)


def test_a_prior_that_disagrees_with_its_target_is_named():
    rows, posterior = fitted({"a": ANYWHERE | {"range": normal(0, 1)}}, {"y": "a"}, {"y": normal(6, 1)})
    assert [rows["a"].mean(), rows["a"].std()] == pytest.approx([3, 0.5**0.5], abs=0.06)
    assert "the fit misses the target y" in posterior.warnings[0]


def test_the_manuals_model_from_python():
    text = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/uncertainty.md").read_text(encoding="utf-8"), re.DOTALL)[0]
    rows = build(text).fit(1000, particles=256, vary=["beta", "r"])
    assert rows["latent"].between(0.22, 0.26).all() and len(rows) == 1000
    assert [rows["prevalence"].mean(), rows["prevalence"].std()] == pytest.approx([150, 8], abs=3)


@pytest.mark.parametrize(("shift", "scale"), [(0.5, 1), (0, 2)])
def test_replicates_that_disagree_give_no_posterior(shift, scale):
    sweep = planned("fit", 100, model_of({"a": between(-9, 9)}, outputs={"y": "a"}, targets={"y": [-9, 9]}))
    draws = np.random.default_rng(0).normal([[0], [0], [0], [shift]], [[1], [1], [1], [scale]], (4, 1000))
    with pytest.raises(InputError, match=r"has not converged.*disagree on y"):
        pooled(sweep, [Replicate(own[None], own[None], np.arange(1000)) for own in draws])


def test_copies_do_not_count_as_samples():
    draws = np.random.default_rng(0).normal(size=(4, 500)).repeat(8, axis=1)
    assert effective_size(draws, np.tile(np.arange(4000) // 8, (4, 1)), 16000) == pytest.approx(2000, rel=0.01)


def test_a_replicate_follows_from_its_seed():
    model = model_of({"a": between(0, 1)}, outputs={"y": "a"}, targets={"y": [0.2, 0.3]})
    kernel = Kernel(Derivation(model).equations())
    runs = [
        replicate(kernel, planned("fit", 8, model, seed, particles=256), k)
        for seed, k in [(0, 0), (0, 0), (0, 1), (1, 0)]
    ]
    assert [np.array_equal(run.parameters, runs[0].parameters) for run in runs] == [True, True, False, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({}, "needs `targets`"), ({"parameters": {"a": 1}, "targets": {"R0": [1, 3]}}, "needs priors")],
)
def test_a_fit_needs_priors_and_targets(keys, message):
    with pytest.raises(InputError, match=message):
        planned("fit", None, model_of(**keys))
