"""Trajectories of the published models against SciPy. Run this file with a number of rows to check all the models."""

import sys

import numpy as np
import pytest
import yaml
from scipy.integrate import odeint
from support import build, scattered, source
from test_published import NAMES, Flow

YEARS = 40


def errors(name, rows):
    """The largest of each row: in two infected compartments at the end, and in the integral of one."""
    flow, file = Flow(name), yaml.safe_load(source(f"published/{name}").read_text(encoding="utf-8"))
    first, last = file["infected"][0], file["infected"][-1]
    made_up = {x: 100 if flow.ill[k] else 500 if k else 9000 for k, x in enumerate(flow.names)}
    initial = file.get("initial", made_up)
    outputs = {
        "first_then": f"at({first}, {YEARS})",
        "last_then": f"at({last}, {YEARS})",
        "years_lived": f"integral({last}, 0, {YEARS})",
    }
    samples = scattered(f"published/{name}", rows, 0.1)
    found = build(file | {"initial": initial, "outputs": outputs}).evaluate(samples, columns=list(outputs))
    start, read = [*(initial.get(x, 0) for x in flow.names), 0], [*map(flow.names.index, (first, last)), -1]

    def slope(x, _, row):
        return [*flow(row, x[:-1])[0], x[read[1]]]

    options = {"rtol": 1e-12, "atol": 1e-40, "mxstep": 10**6}
    truth = [odeint(slope, start, [0, YEARS], (row,), **options)[-1, read] for row in samples.to_dict("records")]
    return np.abs(found[list(outputs)].to_numpy() / truth - 1).max(axis=1)


@pytest.mark.parametrize("name", ["anderson1985", "basu2007", "colijn2009", "roeger2009", "trauer2014"])
def test_troughs_and_fading_strains_keep_their_digits(name):
    found = errors(name, 100)
    assert np.median(found) < 1e-6
    assert found.max() < 1e-5


if __name__ == "__main__":
    every = {name: errors(name, int(sys.argv[1])) for name in NAMES}
    for name, found in (every | {"all": np.concatenate([*every.values()])}).items():
        print(name, "median {:.1e}, 99% {:.1e}, worst {:.1e}".format(*np.quantile(found, [0.5, 0.99, 1])))
