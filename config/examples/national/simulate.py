"""Write the SIMULATED tables of ../national.yaml: three invented countries, in the column layout of WHO's files.

No number describes a real country. The model is integrated by SciPy, so the tables also test tbsweep's fit.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

YEARS, KNOTS = np.arange(2000, 2024), [2002, 2010, 2019, 2023]
LATENT, CHI, FAST, SETTLE, SLOW, HEAL, SIZE, CORRELATION = 0.25, 0.4, 0.1, 1, 0.001, 0.2, 300, 0.9
DEATHS = [12, 8]  # for 1,000 people, in the first and the last year


class Truth(NamedTuple):
    """The values that make one country's data."""

    people: float
    beta: float
    mu_T: float
    detect: list[float]  # d_0 to d_3
    recent: float
    active: float
    births: list[float]  # like DEATHS


COUNTRIES = {
    "XAA": Truth(3e7, 9, 0.2, [0.2, 0.3, 0.4, 0.55], 0.02, 0.0035, [38, 30]),
    "XBB": Truth(8e7, 8, 0.15, [0.3, 0.6, 0.8, 0.9], 0.03, 0.005, [26, 17]),
    "XCC": Truth(9e6, 11, 0.3, [0.2, 0.25, 0.25, 0.4], 0.01, 0.002, [44, 39]),
}


def country_table(iso3: str, truth: Truth, generator: np.random.Generator) -> pd.DataFrame:
    """Return the columns of all three files for one country."""
    births, deaths = (np.linspace(*ends, len(YEARS)).round(2) for ends in (truth.births, DEATHS))

    def slope(t: float, state: np.ndarray) -> list[float]:
        susceptible, recent, remote, ill, _ = state
        people, mu, detect = state[:4].sum(), np.interp(t, YEARS, deaths) / 1000, np.interp(t, KNOTS, truth.detect)
        force = truth.beta * ill / people
        return [
            np.interp(t, YEARS, births) / 1000 * people - (force + mu) * susceptible,
            force * (susceptible + CHI * remote) - (FAST + SETTLE + mu) * recent,
            SETTLE * recent + (detect + HEAL) * ill - (SLOW + CHI * force + mu) * remote,
            FAST * recent + SLOW * remote - (detect + HEAL + truth.mu_T + mu) * ill,
            detect * ill,
        ]

    infected = [truth.recent, LATENT, truth.active]
    start, times = truth.people * np.array([1 - sum(infected), *infected, 0]), np.arange(2000, 2024.1, 0.5)
    states = solve_ivp(slope, (2000, 2024), start, t_eval=times, rtol=1e-9, atol=1e-3).y
    people, (_, recent, remote, ill, _) = states[:4].sum(axis=0), states[:, 1::2]
    table = {
        "country": f"Simulated country {iso3[-1]}",
        "iso3": iso3,
        "year": YEARS,
        "births": births,
        "deaths": deaths,
    }
    table["e_pop_num"] = people[:-1:2].round().astype(int)
    covariance = CORRELATION ** np.abs(YEARS - YEARS[:, None])
    for name, rate, sigma in (
        ("e_inc_100k", FAST * recent + SLOW * remote, 0.15),
        ("e_mort_100k", truth.mu_T * ill, 0.2),
    ):
        errors = np.linalg.cholesky(covariance) @ generator.standard_normal(len(YEARS))
        estimate = 1e5 * rate / people[1::2] * np.exp(sigma * errors)
        table |= {
            name + end: (estimate * np.exp(z * sigma)).round(1) for end, z in (("", 0), ("_lo", -1.96), ("_hi", 1.96))
        }
    notified = np.diff(states[4, ::2]) * np.where(YEARS == 2020, 0.8, 1)
    return pd.DataFrame(table | {"c_newinc": generator.negative_binomial(SIZE, SIZE / (SIZE + notified))})


if __name__ == "__main__":
    generator = np.random.default_rng(2024)
    whole = pd.concat(country_table(iso3, truth, generator) for iso3, truth in COUNTRIES.items())
    for file, columns in {"burden": "e_.*", "notifications": "c_newinc", "demography": "births|deaths"}.items():
        path = Path(__file__).with_name(f"simulated_{file}.csv")
        whole.filter(regex=f"^(country|iso3|year|{columns})$").to_csv(path, index=False, lineterminator="\n")
