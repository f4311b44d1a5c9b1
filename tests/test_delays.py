"""Delay equations, against closed forms, Chebyshev collocation and the method of steps."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import build, slope

from tbsweep.algebra import quasi_polynomial
from tbsweep.solvers.stability.matrix_winding import count_roots

KADDAR = {  # Kaddar (2009)
    "equations": {"S": "A - mu*S - f(t - tau)", "I": "f - (mu + alpha + gamma)*I"},
    "definitions": {"f": "beta*S*I/(1 + a1*S + a2*I)"},
    "infected": ["I"],
    "initial": {"S": 12, "I": 0.5},
    "parameters": {"A": 0.94, "mu": 0.05, "alpha": 0.5, "gamma": 0.5, "beta": 0.1, "a1": 0.01, "a2": 0.01, "tau": 2},
}
IMMUNITY = {
    "equations": {
        "S": "mu - beta*S*I(t - lag) - mu*S + gamma*exp(-mu*tau)*I(t - tau)",
        "I": "beta*S*I(t - lag) - (gamma + mu)*I",
    },
    "infected": ["I"],
    "initial": {"S": 0.3, "I": 0.07},
    "parameters": {"beta": 20, "gamma": 5, "mu": 0.1, "tau": {"value": 2, "bounds": [0, 40]}, "lag": 0},
    "controls": ["beta"],
}
CLOSED = {
    "equations": {"S": "-beta*S*I + gamma*I(t - tau)", "I": "beta*S*I - gamma*I", "R": "gamma*I - gamma*I(t - tau)"},
    "infected": ["I"],
    "initial": {"S": "1 - 0.001*(1 + gamma*tau)", "I": 0.001, "R": "0.001*gamma*tau"},
    "parameters": {"beta": 0.3, "gamma": 0.1, "tau": {"value": 30, "bounds": [0, 365]}},
    "controls": ["beta"],
}


def immunity_rows(count):
    generator = np.random.default_rng(1)
    ranges = {"beta": (6, 40), "mu": (0.02, 0.3), "tau": (0.1, 4), "lag": (0, 0.2)}
    return pd.DataFrame({name: generator.uniform(*ends, count) for name, ends in ranges.items()}).assign(gamma=5.0)


def immunity_at_rest(p):
    s = (p.gamma + p.mu) / p.beta
    return np.array([s, p.mu * (1 - s) / (p.gamma + p.mu - p.gamma * np.exp(-p.mu * p.tau))])


def immunity_roots(p, nodes=36):
    s, i = immunity_at_rest(p)
    present = [[-p.beta * i - p.mu, 0], [p.beta * i, -p.gamma - p.mu]]
    lagged = (p.tau, [[0, p.gamma * np.exp(-p.mu * p.tau)], [0, 0]]), (p.lag, [[0, -p.beta * s], [0, p.beta * s]])
    k = np.arange(nodes + 1)
    times, weights = max(p.tau, p.lag) * (np.cos(np.pi * k / nodes) - 1) / 2, (-1.0) ** k / np.where(k % nodes, 1, 2)
    slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(len(k)))
    matrix = np.kron(slopes - np.diag(slopes.sum(axis=1)), np.eye(2))
    matrix[:2] = np.kron(k == 0, present)
    for delay, a in lagged:
        shares = weights / (-delay - times + 1e-100)
        matrix[:2] += np.kron(shares / shares.sum(), a)
    return np.linalg.eigvals(matrix)


def by_steps(slope, start, step, end):
    """x(t), by the method of steps. `slope` takes t, x and the past as a function."""
    pieces = []

    def past(t):
        return np.array(start) if t <= 0 or not pieces else pieces[min(int(t / step), len(pieces) - 1)](t)

    for k in range(int(np.ceil(end / step))):
        span, first = (k * step, (k + 1) * step), past(k * step)
        pieces.append(
            solve_ivp(slope, span, first, "DOP853", args=(past,), dense_output=True, rtol=1e-10, atol=1e-14).sol
        )
    return past


def test_kaddars_critical_delay():
    analysis = build(KADDAR).analyze()
    assert analysis.critical_delays == {"tau": [pytest.approx(2.846533, abs=5e-7)]}
    assert analysis.warnings == []
    at = build(KADDAR).analyze(tau=analysis.critical_delays["tau"][0]).equilibria[1]
    assert at.eigenvalues[0] == pytest.approx((0, analysis.critical_frequencies["tau"][0]), abs=1e-9)


def test_a_narrow_stable_window_is_found():
    found = build(IMMUNITY).analyze().critical_delays["tau"]
    assert found == pytest.approx([1.0784987, 4.3400407, 4.4525948, 8.5255861], rel=1e-7)


@pytest.mark.parametrize(("largest", "count"), [(12, 150), (0, 20)], ids=["expanded", "as matrices"])
def test_verdicts_agree_with_collocation(monkeypatch, largest, count):
    monkeypatch.setattr(quasi_polynomial, "_LARGEST", largest)
    rows = build(IMMUNITY).evaluate(immunity_rows(count), columns=["endemic_stability", "bc_J"])
    truth = ["stable" if immunity_roots(p).real.max() < 0 else "unstable" for p in rows.itertuples()]
    assert list(rows["endemic_stability"]) == truth
    assert len(set(truth)) == 2
    for p in rows[:20].itertuples():
        z, (s, i) = 1e-20j, immunity_at_rest(p)
        late, back = p.beta * s * np.exp(-z * p.lag), p.gamma * np.exp(-(p.mu + z) * p.tau)
        h = ((z + p.beta * i + p.mu) * (z + p.gamma + p.mu - late) + p.beta * i * (late - back)) * np.exp(
            z * max(p.tau, p.lag)
        )
        assert p.bc_J == pytest.approx(h.real * h.imag / 1e-20)


def test_rightmost_roots_agree_with_collocation():
    p = pd.Series({"beta": 30, "gamma": 5, "mu": 0.02, "tau": 10, "lag": 0.01})
    endemic, roots = build(IMMUNITY).analyze(p).equilibria[1], np.sort(immunity_roots(p, 80))[::-1]
    assert endemic.unstable_roots == (roots.real > 0).sum() == 4
    assert [complex(*z) for z in endemic.eigenvalues[:8]] == pytest.approx(roots[:8], rel=1e-7)


def test_verdicts_agree_with_simulation():
    rows = immunity_rows(400)
    rows[["S_0", "I_0"]] = [immunity_at_rest(p) for p in rows.itertuples()]
    swings = {name: f"peak(abs(I/I_0 - 1), {a}, {a + 20})" for name, a in (("early", 40), ("late", 140))}
    parameters = IMMUNITY["parameters"] | {"S_0": 0.3, "I_0": 0.07}
    model = build(IMMUNITY | {"parameters": parameters, "initial": {"S": "S_0", "I": "1.01*I_0"}, "outputs": swings})
    rows = model.evaluate(rows, columns=["endemic_stability", "early", "late"])
    fading = (rows["late"] < 0.8 * rows["early"]) & (rows["late"] < 0.01) | (rows["late"] < 1e-4)
    growing = (rows["late"] > 1.2 * rows["early"]) & (rows["late"] > 1e-4) | (rows["late"] > 0.1)
    assert set(rows["endemic_stability"][fading]) == {"stable"}
    assert set(rows["endemic_stability"][growing]) == {"unstable"}
    assert (fading | growing).mean() > 0.95


def test_the_hayes_boundary_of_a_disease_free_state():
    """x′ = −r·x(t − τ) is stable up to rτ = π/2, whatever R0 says."""
    equations = {"S": "1 - beta*S*I - S", "I": "beta*S*I - mu*I - r*I(t - tau)"}
    model = build({"equations": equations, "infected": ["I"], "parameters": {"beta": 1, "mu": 1, "r": 2, "tau": 1}})
    delays = np.pi / 4 * np.array([0, 1 - 1e-9, 1, 1 + 1e-9, 1e3, -1])
    rows = model.evaluate(pd.DataFrame({"tau": delays}), columns=["R0", "dfe_stability"])
    assert list(rows["R0"][:5]) == pytest.approx([1 / 3] * 5)
    assert list(rows["dfe_stability"].dropna()) == ["stable", "stable", "unstable", "unstable"]
    assert list(rows["status"][[2, 5]]) == ["stability_undecided", "out_of_bounds"]


def test_a_delay_of_0_gives_the_answers_of_the_ode():
    plain = KADDAR | {"equations": KADDAR["equations"] | {"S": "A - mu*S - f"}}
    delayed, ode = (build(m | {"outputs": {"later": "at(I, 30)"}}).analyze(tau=0) for m in (KADDAR, plain))
    model = build(plain)._model
    start = list(model.state_values("initial").values())
    true = solve_ivp(lambda _, x: slope(model, model.values, x), (0, 30), start, "DOP853", rtol=1e-12, atol=1e-14).y[
        1, -1
    ]
    assert [delayed.outputs["later"], ode.outputs["later"]] == pytest.approx([true, true], rel=1e-6)
    for one, other in zip(delayed.equilibria, ode.equilibria, strict=True):
        assert (one.stability, one.bc_J) == (other.stability, pytest.approx(other.bc_J))
        assert np.array(one.eigenvalues) == pytest.approx(np.array(other.eigenvalues))


@pytest.mark.parametrize("contact", ["beta*S*I", "beta*S*I/(S + I + R)"])
def test_a_conserved_total_counts_those_in_transit(contact):
    equations = {name: text.replace("beta*S*I", contact) for name, text in CLOSED["equations"].items()}
    analysis = build(CLOSED | {"equations": equations}).analyze()
    free, endemic = analysis.equilibria
    assert free.state == pytest.approx({"S": 1, "I": 0, "R": 0})
    assert endemic.state == pytest.approx({"S": 1 / 3, "I": 1 / 6, "R": 1 / 2})
    assert (endemic.stability, endemic.max_real_eigenvalue) == ("stable", pytest.approx(-0.016932201))
    assert analysis.critical_delays == {"tau": [pytest.approx(54.608161)]}


@pytest.mark.parametrize("size", ["1", "S + E + I"])
def test_a_closed_population_with_a_latent_stage(size):
    content = {
        "equations": {"S": "gamma*I - f", "E": "f - f(t - tau)", "I": "f(t - tau) - gamma*I"},
        "definitions": {"f": f"beta*S*I/({size})"},
        "infected": ["E", "I"],
        "initial": {"S": 0.9, "E": "tau*beta*0.9*0.04", "I": 0.04},
        "parameters": {"beta": 1 / 3, "gamma": 0.1, "tau": 5},
        "outputs": {"last": "at(I, 2000)"},
    }
    analysis = build(content).analyze()
    assert analysis.R0 == pytest.approx(10 / 3)
    assert analysis.equilibria[1].state == pytest.approx({"S": 0.3, "E": 0.7 / 3, "I": 1.4 / 3})
    assert analysis.outputs["last"] == pytest.approx(1.4 / 3, rel=1e-5)


def test_a_history_that_does_not_fit_is_named():
    warnings = build(CLOSED | {"initial": {"S": 0.999, "I": 0.001}}).analyze().warnings
    assert [text for text in warnings if "R will always be 0.003 too low" in text]


def test_a_course_with_a_switch_and_two_delays():
    outputs = {"end": "at(I, 6)", "before": "at(I(t - tau), 6)", "area": "integral(I(t - lag), 0, 6)"}
    scenarios = {"less": {"beta": "beta*(1 - step(t - 1.25)/2)"}}
    model = build(IMMUNITY | {"outputs": outputs, "scenarios": scenarios, "horizon": 6})
    names = [f"{name}_under_less" for name in outputs]
    found = model.evaluate(pd.DataFrame({"lag": [0.25]}), columns=names)

    def slope(t, x, past):
        infection = (20 if t < 1.25 else 10) * x[0] * past(t - 0.25)[1]
        return [
            0.1 - infection - 0.1 * x[0] + 5 * np.exp(-0.2) * past(t - 2)[1],
            infection - 5.1 * x[1],
            past(t - 0.25)[1],
        ]

    x = by_steps(slope, [0.3, 0.07, 0], 0.25, 6)
    assert list(found.loc[0, names]) == pytest.approx([x(6)[1], x(4)[1], x(6)[2]], rel=2e-6)


def test_a_delay_far_shorter_than_a_step():
    """x′ = x(t − τ) from a constant history tends to exp(st)/(s·(1 + sτ)), where s = exp(−sτ)."""
    content = {
        "equations": {"S": "1 - S", "I": "beta*S*I(t - tau)"},
        "infected": ["I"],
        "initial": {"S": 1, "I": 1},
        "parameters": {"beta": 1, "tau": 1},
        "outputs": {"end": "at(I, 20)"},
    }
    tau, s = np.append(0, np.geomspace(1e-9, 0.5, 30)), 1.0
    for _ in range(60):
        s = np.exp(-s * tau)
    found = build(content).evaluate(pd.DataFrame({"tau": tau}), columns=["end"])["end"]
    assert list(found) == pytest.approx(np.exp(20 * s) / (s * (1 + s * tau)), rel=1e-5)


def test_a_real_root_decides_where_the_count_is_too_long():
    model = build(IMMUNITY)
    rows = model.evaluate(pd.DataFrame({"beta": [1e7], "lag": 40}), columns=["dfe_stability"])
    assert list(rows["dfe_stability"]) == ["unstable"]


def test_a_total_that_holds_only_at_rest_leaves_the_endemic_state_open():
    equations = {"S": "gamma*I - beta*S*I", "I": "beta*S*I(t - tau) - gamma*I"}
    model = build(CLOSED | {"equations": equations, "initial": {"S": 0.9, "I": 0.1}})
    rows = model.evaluate(pd.DataFrame({"tau": [1]}), columns=["n_endemic"])
    assert list(rows["status"]) == ["endemic_not_isolated"]


LATENT = {
    "equations": {
        "S": "1 - infection - mu*S",
        "E": "infection - exp(-mu*tau)*infection(t - tau) - mu*E",
        "I": "exp(-mu*tau)*infection(t - tau) - I",
    },
    "definitions": {"infection": "beta*S*I"},
    "infected": ["E", "I"],
    "parameters": {"beta": 0.05, "mu": 0.02, "tau": 2},
    "start": {"state": "endemic"},
    "horizon": 20,
}


def test_a_stage_holds_those_who_entered_it_under_a_trend():
    outputs = {"held": "at(E, 20)", "entered": "integral(exp(-mu*(20 - t))*infection, 18, 20)"}
    found = build(LATENT | {"definitions": {"infection": "beta*exp(-0.02*t)*S*I"}, "outputs": outputs}).analyze()
    assert found.outputs["held"] == pytest.approx(found.outputs["entered"], rel=1e-5)


def test_an_endemic_start_fills_a_stage_without_deaths():
    equations = LATENT["equations"] | {"E": "infection - infection(t - tau)", "I": "infection(t - tau) - I"}
    found = build(LATENT | {"equations": equations, "outputs": {"first": "at(E, 0)"}}).analyze()
    assert found.outputs["first"] == pytest.approx(2 * (1 - 0.02 / 0.05))


@pytest.mark.parametrize(
    ("arriving", "changed", "warns"),
    [
        ("infection(t - tau)", "beta", False),
        ("infection(t - tau)", "tau", True),
        ("beta*S(t - tau)*I(t - tau)", "beta", True),
    ],
)
def test_a_scenario_that_rewrites_the_past_draws_a_warning(arriving, changed, warns):
    equations = {name: text.replace("infection(t - tau)", arriving) for name, text in LATENT["equations"].items()}
    found = build(LATENT | {"equations": equations, "scenarios": {"half": {changed: f"{changed}/2"}}}).analyze()
    assert [f"changes {changed}" in warning for warning in found.warnings] == [True] * warns


def test_the_critical_delay_of_a_state_that_is_not_the_most_infected():
    """A rival with a lower R0 has more infected when alone, and leaves the state of the first strain as it is."""
    equations = KADDAR["equations"] | {"S": "A - mu*S - f(t - tau) - c*S*J", "J": "c*S*J - nu*J"}
    content = KADDAR | {"equations": equations, "infected": ["I", "J"]}
    found = build(content | {"parameters": KADDAR["parameters"] | {"c": 0.001, "nu": 0.015}}).analyze()
    assert [state.stability for state in found.equilibria] == ["unstable", "stable", "unstable"]
    assert found.critical_delays["tau"][0] == pytest.approx(2.846533, abs=1e-6)


@pytest.mark.parametrize("size", [2, 25, 40])
@pytest.mark.parametrize(("gain", "delay"), [(0.05, 100), (0.02, 300)])
def test_many_copies_of_a_stable_delay_equation_have_no_unstable_root(size, gain, delay):
    """z′ = −z + g·z(t − τ) is stable at every delay if |g| < 1. A trace grows faster with the size than a norm does."""
    matrices = np.array([[-np.eye(size), gain * np.eye(size)]])
    assert count_roots(matrices, np.array([[0.0, delay]]), np.zeros(1))[0] == 0
