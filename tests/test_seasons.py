"""Seasons, against closed forms and root-finding around `solve_ivp`."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import i0
from support import build

from tbsweep import InputError

SEIR = {
    "period": 1,
    "equations": {"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - (sigma + mu)*E", "I": "sigma*E - (gamma + mu)*I"},
    "definitions": {"beta": "b*(1 + a*cos(2*pi*t))"},
    "infected": ["E", "I"],
    "parameters": {"b": 12.5, "a": {"value": 0.8, "bounds": [0, 1]}, "sigma": 8, "gamma": 12, "mu": 0.02},
    "controls": ["b", "a"],
}
ACCURATE = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13}


def seir_r0(contact, sigma=8, gamma=12, mu=0.02, breaks=()):
    def growth(r0):
        def slope(t, x):
            return (np.array([[-sigma - mu, contact(t) / r0], [sigma, -gamma - mu]]) @ x.reshape(2, 2)).ravel()

        x, times = np.eye(2).ravel(), [0, *breaks, 1]
        for k in range(len(times) - 1):
            x = solve_ivp(slope, (times[k] + 1e-14, times[k + 1] - 1e-14), x, **ACCURATE).y[:, -1]
        return np.log(np.abs(np.linalg.eigvals(x.reshape(2, 2))).max())

    return brentq(growth, 0.3, 4, xtol=1e-11)


def wave(b=12.5, a=0.8):
    return lambda t: b * (1 + a * np.cos(2 * np.pi * t))


def test_the_time_averaged_number_can_lie_on_the_wrong_side():
    analysis = build(SEIR).analyze()
    assert analysis.R0 == pytest.approx(seir_r0(wave()), rel=1e-8)
    assert analysis.R0 < 1 < analysis.R0_time_averaged == pytest.approx(12.5 * 8 / 8.02 / 12.02)
    assert [state.stability for state in analysis.equilibria] == ["stable"]
    assert analysis.thresholds["b"] == [pytest.approx(12.5 / analysis.R0)]
    assert [seir_r0(wave(a=a)) for a in analysis.thresholds["a"]] == [pytest.approx(1, rel=1e-8)]
    slope = (seir_r0(wave(), gamma=12.012) - seir_r0(wave(), gamma=11.988)) / 0.002
    assert analysis.sensitivity["gamma"] == pytest.approx(slope / analysis.R0, abs=3e-6)


def test_rows_with_school_terms():
    content = SEIR | {"definitions": {"beta": "b*(1 + a*(2*step(cos(2*pi*t) - c) - 1))"}}
    model = build(content | {"parameters": SEIR["parameters"] | {"c": 0.2}})
    rows = model.evaluate(pd.DataFrame({"c": [0.2, 0.999], "b": [20, 40]}), columns=["R0", "dfe_stability"])
    for p in rows.itertuples():
        edge = np.arccos(p.c) / (2 * np.pi)
        truth = seir_r0(lambda t, p=p: p.b * (1.8 if np.cos(2 * np.pi * t) > p.c else 0.2), breaks=(edge, 1 - edge))
        assert (p.R0, p.dfe_stability) == (pytest.approx(truth, rel=1e-8), "stable" if truth < 1 else "unstable")


@pytest.mark.parametrize(
    ("births", "slope"),
    [
        ("g*(1 + sin(2*pi*t))*K - g*S", lambda t, s: 3 * (1 + np.sin(2 * np.pi * t)) - 3 * s),
        ("g*S*(1 - S/(K*(1.1 + sin(2*pi*t))))", lambda t, s: 3 * s * (1 - s / (1.1 + np.sin(2 * np.pi * t)))),
    ],
    ids=["linear", "logistic"],
)
def test_r0_along_a_disease_free_cycle(births, slope):
    content = SEIR | {"equations": SEIR["equations"] | {"S": f"{births} - beta*S*I"}}
    model = build(content | {"parameters": SEIR["parameters"] | {"b": 25, "g": 3, "K": 1}})
    cycle = solve_ivp(slope, (-12, 1), [1], dense_output=True, **ACCURATE).sol
    (row,) = model.evaluate(pd.DataFrame({"K": [1]}), columns=["R0", "sens_K", "disease_free_S"]).itertuples()
    assert row.R0 == pytest.approx(seir_r0(lambda t: wave(25)(t) * cycle(t)[0]), rel=1e-7)
    assert row.sens_K == pytest.approx(1, abs=1e-7)
    assert (np.isnan(row.disease_free_S), row.status) == (True, "seasonal")


def test_one_infected_compartment_gives_the_ratio_of_the_means():
    equations = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - gamma*(1 + a*sin(2*pi*t + 1))*I"}
    model = build(
        SEIR | {"equations": equations, "infected": ["I"], "parameters": {"b": 1, "a": 1, "gamma": 1, "mu": 1}}
    )
    generator = np.random.default_rng(0)
    rows = pd.DataFrame(10 ** generator.uniform([-3, -3, -2], [3, 2.5, 0], (200, 3)), columns=["b", "gamma", "a"])
    assert list(model.evaluate(rows, columns=["R0"])["R0"]) == pytest.approx(list(rows["b"] / rows["gamma"]), rel=1e-7)


def test_what_has_no_meaning_is_null_with_a_reason():
    content = SEIR | {"definitions": {"beta": "b*(1 + a*cos(w*t))"}}
    model = build(content | {"parameters": SEIR["parameters"] | {"a": 0.8, "w": 6.2832}})
    rows = model.evaluate(pd.DataFrame({"w": [6.2832, 5, 6.2832], "a": [0.8, 0.8, 1.5]}), columns=["R0", "n_endemic"])
    assert list(rows["status"]) == ["seasonal", "not_periodic", "negative_rate"]
    assert list(rows["R0"].isna()) == [False, True, True]
    assert rows["n_endemic"].isna().all()
    both = build(SEIR | {"equations": SEIR["equations"] | {"I": "sigma*E(t - 0.1) - (gamma + mu)*I"}})
    assert list(both.evaluate(pd.DataFrame({"a": [0.5]}), columns=["R0"])["status"]) == ["seasons_with_delays"]


@pytest.mark.parametrize("beta", ["b*(1 + a*cos(6*t))", "b*(1 + a*cos(2*pi*t)*step(t - 30))", "b*step(a + cos(5*t))"])
def test_equations_that_do_not_repeat_are_refused(beta):
    with pytest.raises(InputError, match=r"period: .* not repeat"):
        build(SEIR | {"definitions": {"beta": beta}}).analyze()


def test_an_endemic_start_lies_on_the_cycle():
    outputs = {"first": "at(I, 0)", "later": "at(I, 3)", "half": "at(I, 0.5)"}
    model = build(SEIR | {"start": {"state": "endemic"}, "outputs": outputs})
    rows = model.evaluate(pd.DataFrame({"b": [30, 10], "mu": 0.5, "a": 0.3}), columns=list(outputs))

    def slope(t, x):
        infection = wave(30, 0.3)(t) * x[0] * x[2]
        return [0.5 - infection - 0.5 * x[0], infection - 8.5 * x[1], 8 * x[1] - 12.5 * x[2]]

    settled = solve_ivp(slope, (0, 40.5), [0.5, 0.02, 0.02], t_eval=[40, 40.5], **ACCURATE).y[2]
    assert list(rows.loc[0, list(outputs)]) == pytest.approx(settled[[0, 0, 1]], rel=3e-6)
    assert list(rows["status"]) == ["ok", "no_periodic_state"]


def test_seasonal_births_that_match_the_deaths():
    """The population is N(0)·exp(a·sin(2πt)/2π), whose mean is a Bessel function."""
    equations = {"S": "(1 + a*cos(2*pi*t))*(S + I + R) - b*S*I - S", "I": "b*S*I - 11*I", "R": "10*I - R"}
    content = {"equations": equations, "infected": ["I"], "initial": {"S": 990, "I": 10}, "period": 1}
    model = build(content | {"parameters": {"a": 0.8, "b": 0.02}})
    assert model.evaluate(pd.DataFrame({"a": [0.8]}), columns=["R0"])["R0"][0] == pytest.approx(
        20 / 11 * i0(0.4 / np.pi)
    )


def test_a_wave_inside_a_bracket_of_rates_leaves_the_transfer_whole():
    onset = "k*(1 + a*sin(2*pi*t))"
    equations = {"S": "-beta*S*I", "E": f"beta*S*I - ({onset} + g)*E", "I": f"{onset}*E - r*I"}
    content = {"period": 1, "equations": equations, "infected": ["E", "I"], "initial": {"S": 800, "E": 100, "I": 100}}
    model = build(content | {"parameters": {"beta": 0.004, "a": 0, "r": 2, "k": 0.5, "g": 0.1}})
    assert model.evaluate(pd.DataFrame({"a": [0]}), columns=["R0"])["R0"][0] == pytest.approx(4 * 0.5 / 0.6 / 2)


def test_an_endemic_start_holds_none_of_a_strain_that_has_died_out():
    equations = {"S": "mu - beta*S*(I + fit*J) - mu*S", "I": "beta*S*I - I", "J": "fit*beta*S*J - J"}
    content = SEIR | {"equations": equations, "infected": ["I", "J"], "start": {"state": "endemic"}}
    content |= {"parameters": {"b": 2, "a": 0.2, "fit": 0.9, "mu": 0.2}, "outputs": {"i": "at(I, 0)", "j": "at(J, 0)"}}
    found = build(content).evaluate(pd.DataFrame({"fit": [0.5, 0.9, 0.999]}), columns=["i", "j"])
    assert (found["j"] == 0).all() and found["i"].to_numpy() == pytest.approx(0.1, rel=0.1)


def test_an_endemic_start_finds_the_cycle_that_reinfection_keeps_below_r0_of_1():
    equations = {
        "S": "417 - force*S - mu*S",
        "E": "force*(S + 0.9*T - 0.4*E) - (mu + k)*E",
        "I": "0.4*force*E + k*E - (mu + 2.1)*I",
        "T": "2*I - 0.9*force*T - mu*T",
    }
    content = {"equations": equations, "infected": ["E", "I"], "parameters": {"b": 8, "mu": 0.016, "k": 0.005}}
    content |= {"start": {"state": "endemic"}, "outputs": {"first": "at(I, 0)"}}
    calm, seasonal = (
        build(content | more | {"definitions": {"force": f"b*{wave}*I/(S + E + I + T)"}}).analyze()
        for wave, more in (("1", {}), ("(1 + 1e-6*cos(2*pi*t))", {"period": 1}))
    )
    assert seasonal.R0 < 1 and seasonal.outputs["first"] == pytest.approx(calm.outputs["first"], rel=1e-4)
