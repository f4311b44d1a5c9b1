"""Check the printed formulas of the worked derivation against the model's equations."""

import shutil
import subprocess
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from baselines import point_of
from support import SIR, jacobian, needs, slope, source, write

from tbsweep.analysis.worked_derivation import worked_derivation
from tbsweep.derive.symbolic import endemic, linearization, substitution
from tbsweep.language.expressions import evaluate
from tbsweep.output.report.latex import fragment

# It has every letter that the derivation would choose for its own names.
FRACTIONS = {
    "equations": {
        "s": "k_1 - a*s*i/(s + e + i) - k_1*s",
        "e": "a*s*i/(s + e + i) - (u + k_1)*e",
        "i": "u*e - (z + k_1)*i",
    },
    "infected": ["e", "i"],
    "parameters": {"a": 3, "u": 0.5, "z": 1, "k_1": 0.1},
}
LATENT = SIR | {
    "equations": {
        "S": "mu - beta*S*I - mu*S",
        "I": "beta*exp(-mu*tau)*S(t - tau)*I(t - tau) - (gamma + mu)*I",
    },
    "parameters": {"beta": 3, "gamma": 1, "mu": 0.1, "tau": {"value": 2, "bounds": [0, 5]}},
    "controls": ["beta"],
}


@cache
def worked(name):
    point = point_of(FRACTIONS if name == "fractions" else source(name))
    return point.model, worked_derivation(point)


def known(values, *groups):
    values = dict(values)
    for name, expr in (pair for group in groups for pair in group.items()):
        values[name] = evaluate(expr, values)
    return values


def test_the_derivation_of_sir_is_the_textbook_one():
    found = worked_derivation(point_of(SIR))
    (state,) = found.endemic
    assert {name: str(expr) for name, expr in (state.rates | state.r0 | state.root).items()} == {
        "k_1": "gamma + mu",
        "ℛ_0": "beta/k_1",
        "I": "mu*(ℛ_0 - 1)/beta",
    }
    assert str(state.state["S"]) == "k_1/beta"
    # H(s) = (s + μ)(s² + μ R0 s + μ (γ + μ)(R0 − 1))
    r0, numbers = 2 / 1.1, found.numbers[1]
    h = np.polymul([1, 0.1], [1, 0.1 * r0, 0.11 * (r0 - 1)])
    np.testing.assert_allclose([*numbers.coefficients, numbers.f, numbers.g_slope], [*h, h[-1], h[-2]])


@pytest.mark.parametrize(("name", "count"), [("post_exposure", 1), ("svir", 1), ("reinfection", 2), ("fractions", 1)])
def test_the_printed_endemic_states_are_equilibria(name, count):
    model, found = worked(name)
    (state,), is_equilibrium = found.endemic, []
    values = known(model.values | ({"beta": 5} if name == "svir" else {}), state.rates, state.r0, state.coefficients)
    roots = np.roots([values[c] for c in state.coefficients]) if state.polynomial else None
    for root in (
        [evaluate(state.root[state.unknown], values)]
        if roots is None
        else roots[np.isreal(roots) & (roots.real > 0)].real
    ):
        whole = known(values | {state.unknown: root}, state.state)
        if (x := np.array([whole[compartment] for compartment in model.equations])).min() > 0:
            is_equilibrium.append(np.abs(slope(model, values, x)).max() < 1e-10 * x.sum())
    assert is_equilibrium == [True] * count


def test_two_strains_have_a_closed_form_for_each_kind_of_state():
    model, found = worked("two_strain")
    assert [state.empty for state in found.endemic] == [["L_s", "I_s"], []]
    for state in found.endemic:
        values = known(model.values | dict.fromkeys(state.empty, 0), state.rates, state.root, state.state)
        x = np.array([values[compartment] for compartment in model.equations])
        assert (x > 0).sum() == 5 - len(state.empty) and np.abs(slope(model, values, x)).max() < 1e-10 * x.sum()


@pytest.mark.parametrize("name", ["post_exposure", "svir", "reinfection", "fractions"])
@pytest.mark.parametrize("kind", ["disease_free", "endemic"])
def test_the_printed_jacobian_and_polynomial_hold_at_any_state(name, kind):
    model, found = worked(name)
    printed = found.linearizations[kind]
    x = np.random.default_rng(3).uniform(1, 9, len(model.equations))
    x[np.isin(list(model.equations), model.infected)] *= kind == "endemic"
    x[np.isin(list(model.equations), ["T"])] *= kind == "endemic"  # only the infected fill it
    h, state = printed.characteristic, dict(zip(model.equations, x, strict=True))
    values = known(model.values | state, model.definitions, printed.rates, printed.entries, h.coefficients)
    truth = jacobian(model, model.values, x)
    np.testing.assert_allclose([[evaluate(e, values) for e in row] for row in printed.matrices[0]], truth, atol=1e-12)
    polynomial = np.poly(truth)
    assert evaluate(h.function, values | {printed.variable: 0.7}) == pytest.approx(np.polyval(polynomial, 0.7))
    assert [evaluate(h.g_slope, values), evaluate(h.f, values)] == pytest.approx(polynomial[-2:], rel=1e-6)


def test_with_a_delay_f_and_g_are_those_of_pontryagins_form(tmp_path):
    point = point_of(LATENT)
    found = SimpleNamespace(
        **vars(point) | {"title": "Latent", "derivation": worked_derivation(point), "control": None}
    )
    # H(s) = (s + b)(s + k) − k (s + μ) exp(−sτ), with b = μ R0 and k = γ + μ
    b, k, numbers = 0.1 * 3 * np.exp(-0.2) / 1.1, 1.1, found.derivation.numbers[1]
    assert (numbers.f, numbers.g_slope) == pytest.approx((k * (b - 0.1), b + 2 * b * k))
    needs(shutil.which("pdflatex"), "pdflatex")
    body = fragment(found)
    assert r"\mathrm{e}^{- s \tau}" in body
    write(
        tmp_path / "a.tex",
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}{body}\\end{{document}}",
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-1500:]


def test_a_wrong_formula_is_not_printed(monkeypatch):
    point = point_of(SIR)
    vanishing, by_power, horner = endemic._positive_root_part, substitution._coefficients_in, linearization.horner
    monkeypatch.setattr(
        endemic, "_positive_root_part", lambda *given: [2 * vanishing(*given)[0], *vanishing(*given)[1:]]
    )
    monkeypatch.setattr(
        substitution, "_coefficients_in", lambda *given: [*(p := by_power(*given))[:-1], *(2 * c for c in p[-1:])]
    )
    monkeypatch.setattr(linearization, "horner", lambda p: horner(p if p.is_ground else 2 * p))
    found = worked_derivation(point)
    assert (found.endemic, found.linearizations) == ([], {})
