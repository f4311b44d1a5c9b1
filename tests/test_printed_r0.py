"""R0 by its routes and the critical value of a backward bifurcation, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from baselines import point_of
from scipy.optimize import minimize_scalar
from support import source

from tbsweep.analysis.printed_r0 import extended, printed_r0
from tbsweep.analysis.worked_derivation import worked_derivation
from tbsweep.derive.symbolic import routes
from tbsweep.language.expressions import Expr, evaluate

FAST_SLOW = {
    "equations": {
        "S": "mu - beta*S*I - mu*S",
        "L": "(1 - p)*beta*S*I - (v + mu)*L",
        "I": "p*beta*S*I + v*L - (gamma + mu)*I",
    },
    "infected": ["L", "I"],
    "parameters": {"beta": 3, "p": 0.1, "v": 0.02, "gamma": 0.5, "mu": 0.03},
    "controls": ["beta"],
}
TWO_GROUPS = {
    "equations": {"X": "(1 - X)*(a*X + b*Y) - (g + m)*X", "Y": "(1 - Y)*(c*X + d*Y) - (h + m)*Y"},
    "infected": ["X", "Y"],
    "parameters": {"a": 0.3, "b": 2, "c": 0.7, "d": 0.9, "g": 1, "h": 0.5, "m": 0.1},
    "controls": ["a"],
}
SATURATED_CURE = {
    "equations": {"S": "mu - beta*S*I - mu*S + r*I/(1 + b*I)", "I": "beta*S*I - mu*I - r*I/(1 + b*I)"},
    "infected": ["I"],
    "parameters": {"beta": {"value": 1, "range": [0.2, 3]}, "mu": 0.1, "r": 2, "b": 8},
    "controls": ["beta"],
}


def test_fast_and_slow_progression_are_two_routes():
    point = point_of(FAST_SLOW)
    found = printed_r0(point)
    assert {name: str(expr) for name, expr in (found.steps.rates | found.steps.parts).items()} == {
        "k_1": "mu + v",
        "k_2": "gamma + mu",
        "ℛ_1": "beta*p/k_2",
        "ℛ_2": "beta*v*(1 - p)/(k_1*k_2)",
    }
    assert [route.path for route in found.steps.routes] == [["I"], ["L", "I"]]
    assert list(found.values.values()) == pytest.approx([0.3 / 0.53, 2.7 * 0.02 / 0.05 / 0.53])
    assert "k_1" not in point.analysis.R0_formula


def test_two_groups_are_written_with_the_entries_of_the_next_generation_matrix():
    point = point_of(TWO_GROUPS)
    steps = printed_r0(point).steps
    matrix = np.array([[0.3, 2], [0.7, 0.9]]) / [1.1, 0.6]
    values = extended(point.model.values, steps.rates, steps.parts)
    assert [values[f"K_{i}_{j}"] for i in "12" for j in "12"] == pytest.approx(matrix.ravel())
    assert evaluate(steps.R0, values) == pytest.approx(np.linalg.eigvals(matrix).max())


def test_a_wrong_formula_gives_way_to_the_whole_one(monkeypatch):
    right = routes.reproduction
    monkeypatch.setattr(routes, "reproduction", lambda *given: replace(right(*given), R0=Expr("name", text="ℛ_1")))
    found = printed_r0(point := point_of(FAST_SLOW))
    assert found.steps is None and str(found.whole) == point.analysis.R0_formula


def critical_value(state, values):
    return evaluate(state.critical.formula, extended(values, state.rates, state.critical.coefficients))


def test_the_critical_value_holds_at_other_parameter_values():
    (state,) = worked_derivation(point_of(SATURATED_CURE)).endemic
    mu, r, b = 0.2, 3, 11
    least = minimize_scalar(lambda i: (mu + r / (1 + b * i)) / (1 - i), bounds=(0, 0.99))  # β as a function of I
    assert state.critical.parameter == "beta"
    assert critical_value(state, {"mu": mu, "r": r, "b": b}) == pytest.approx(least.fun / (mu + r))


def test_a_cubic_has_a_critical_value_where_it_has_a_quadratic_factor():
    point = point_of(source("reinfection"))
    (state,) = worked_derivation(point).endemic
    mu, k, r, p = 0.016, 0.005, 2, 0.4

    def infectious_share(x):  # With σ = 1 and d = 0, the force of infection x fixes the equilibrium.
        e = x / (x + p * x + mu + k + x * (p * x + k) / (mu + r))
        return e * (p * x + k) / (mu + r)

    least = minimize_scalar(lambda x: x / infectious_share(x), bounds=(1e-4, 5), options={"xatol": 1e-9})
    assert state.critical.assuming == {"sigma": 1}
    assert critical_value(state, point.model.values) == pytest.approx(least.fun * k / (mu + k) / (mu + r))
