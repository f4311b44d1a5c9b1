"""The shortcuts that large models take, against dense linear algebra."""

import numpy as np
import pandas as pd
import pytest
from age_groups import age_structured
from scipy.optimize import brentq
from support import build

from tbsweep.algebra.graph import Graph
from tbsweep.algebra.sparse import SparseMatrix
from tbsweep.compiled.program import named
from tbsweep.kernel.autonomous import thresholds
from tbsweep.solvers.stability.decay import Decay


def test_a_perturbation_dies_out_only_if_every_eigenvalue_is_stable():
    """Random sparse matrices in mixed units are shifted to give their rightmost eigenvalue a chosen real part."""
    size, generator, graph = 36, np.random.default_rng(0), Graph()
    pattern = (generator.random((size, size)) < 0.08) | np.eye(size, dtype=bool) | np.eye(size, k=-1, dtype=bool)
    entries = iter(graph.inputs("a", pattern.sum()))
    matrix = SparseMatrix(size, [{j: next(entries) for j in np.flatnonzero(row).tolist()} for row in pattern])
    rightmost = np.repeat([-1, -1e-3, -1e-15, 0, 1e-12, 1e-6, 1e-2, 1], 50)
    dense = generator.normal(size=(len(rightmost), size, size)) * pattern
    dense -= np.eye(size) * 10 ** generator.uniform(-1, 1.5, (len(rightmost), size, 1))
    dense += np.eye(size) * (rightmost - np.linalg.eigvals(dense).real.max(axis=1))[:, None, None]
    units = 10 ** generator.uniform(-3, 3, (len(rightmost), size, 1))
    dense *= units / units.transpose(0, 2, 1)
    values = named("a", dense[:, pattern].T) | {"rate": np.abs(dense.diagonal(axis1=1, axis2=2)).max(axis=1)}
    died_out = Decay(matrix, graph.input("rate"), [])(values, len(rightmost))
    assert not died_out[rightmost > -1e-12].any()
    assert died_out[rightmost == -1].mean() > 0.9


def test_thresholds_of_a_linear_parameter_need_no_scan(monkeypatch):
    content, r0 = age_structured(9)
    content["parameters"]["r"] = {"value": 0.8, "bounds": [0.3, 3]}
    model = build(content)
    monkeypatch.setattr(thresholds, "crossings", lambda *_: pytest.fail("scanned"))
    rows = pd.DataFrame({"beta": np.geomspace(0.3, 30, 24)})
    found = model.evaluate(rows, columns=["threshold_r"])["threshold_r"]
    for beta, threshold in zip(rows["beta"], found, strict=True):

        def excess(r, beta=beta):
            return r0(dict(model.parameters) | {"beta": beta, "r": r}) - 1

        expected = brentq(excess, 0.3, 3, xtol=1e-14) if excess(0.3) * excess(3) < 0 else np.nan
        assert threshold == pytest.approx(expected, rel=1e-11, nan_ok=True)
    assert 3 < found.notna().sum() < 20


def test_a_linear_parameter_with_two_thresholds_gives_the_nearer():
    """The parameter moves contacts from one group to another, so R0 is above 1 at both of its ends."""
    size = 6
    own = ["2*(1 - q)", "3*q", *["0.1"] * (size - 2)]
    forces = [f"({own[i]})*I{i} + 0.01*(1 + {i})*I{(i + 1) % size}" for i in range(size)]
    equations = {f"S{i}": f"1 - ({forces[i]})*S{i} - S{i}" for i in range(size)}
    equations |= {f"I{i}": f"({forces[i]})*S{i} - g*I{i}" for i in range(size)}
    parameters = {"q": {"value": 0.4, "bounds": [0, 1]}, "g": 1.5}
    model = build({"equations": equations, "infected": [f"I{i}" for i in range(size)], "parameters": parameters})

    def excess(q):
        f = np.diag([2 * (1 - q), 3 * q, *[0.1] * (size - 2)]) + np.roll(np.diag(np.arange(1, size + 1) / 100), 1, 1)
        return np.abs(np.linalg.eigvals(f / 1.5)).max() - 1

    low, high = brentq(excess, 0, 0.4), brentq(excess, 0.4, 1)
    found = model.evaluate(pd.DataFrame({"q": [0.05, 0.35, 0.39, 0.9]}), columns=["threshold_q"])["threshold_q"]
    assert found.tolist() == pytest.approx([low, low, high, high], rel=1e-9)
