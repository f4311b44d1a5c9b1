"""Derivatives by finite differences show only digits that are right."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import build, load

from tbsweep.solvers.differences import relative_derivatives


def last_digit(index):
    return 10.0 ** -len(f"{index:.6f}".rstrip("0").partition(".")[2])


@pytest.mark.parametrize(("noise", "within"), [(0, 1e-6), (1e-11, 1e-6), (1e-9, 1e-5), (1e-7, 1e-3)])
def test_noise_costs_digits_and_gives_no_wrong_ones(noise, within):
    generator = np.random.default_rng(3)
    powers = generator.uniform(-2, 2, 200)

    def changes(variables, steps):
        exact = (1 + steps[:, None]) ** powers[variables] - 1
        return (exact + noise * generator.normal(size=exact.shape))[None]

    (found,) = relative_derivatives(changes, len(powers))
    assert np.mean(np.abs(found - powers) <= [*map(last_digit, found)]) >= 0.99
    assert np.quantile(np.abs(found - powers), 0.9) < within


def test_a_bound_a_narrow_feature_and_a_jump():
    def changes(variables, steps):
        bounded = np.where(steps > 0, np.nan, (1 + steps) ** 3 - 1)
        narrow = steps * np.exp(-((steps / 1e-3) ** 2))
        return np.array([bounded, narrow, 1.0 * (steps > 0)]).T[None, :, variables]

    np.testing.assert_allclose(relative_derivatives(changes, 3)[0], [3, 1, np.nan], atol=1e-6)


def test_the_small_indices_of_a_flat_peaks_time():
    model = load("vsir")

    def time_of_peak(Q, beta, theta, mu, psi, delta, mu_m):
        def slope(_, state):
            v, s, i, r = state
            infected = beta * s * i
            rates = [Q - (mu + delta) * v, delta * v + theta * r - mu * s - infected, infected - (mu + mu_m + psi) * i]
            return [*rates, psi * i - (mu + theta) * r]

        def turns(_, state):
            return beta * state[1] - (mu + mu_m + psi)

        start = [419359, 838712, 536, 427]
        return solve_ivp(slope, (0, 4e-4), start, "DOP853", events=turns, rtol=1e-13, atol=1e-13).t_events[0][0]

    indices = model.analyze().output_sensitivity["time_of_peak"]
    assert indices["theta"] == pytest.approx(3.573e-5, abs=5e-6)
    for name, index in indices.items():
        below, above = (time_of_peak(**model.parameters | {name: model.parameters[name] * f}) for f in (0.9995, 1.0005))
        assert index == pytest.approx(np.log(above / below) / 1e-3, abs=min(last_digit(index), 1e-5))


def test_an_output_below_the_integrators_range_has_no_indices():
    outputs = {"small": "at(I, 100)", "lost": "at(I, 1000)"}
    content = {"equations": {"S": "-b*S*I", "I": "b*S*I - g*I"}, "infected": ["I"], "outputs": outputs}
    found = build(content | {"parameters": {"b": 0.5, "g": 1}, "initial": {"S": 1, "I": 1e-9}}).analyze()
    assert found.output_sensitivity["small"] == pytest.approx({"b": 50, "g": -100}, rel=1e-4)  # I ∝ exp((b − g)·t)
    assert found.output_sensitivity["lost"] == {"b": None, "g": None}
