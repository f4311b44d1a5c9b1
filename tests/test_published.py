"""TB models from the literature, against long integration. For more rows: python tests/test_published.py ROWS"""

import math
import sys
from collections import Counter
from itertools import count

import numpy as np
import pytest
import yaml
from scipy.integrate import odeint, solve_ivp
from support import ROOT, load, scattered, source

NAMES = sorted(path.stem for path in (ROOT / "tests" / "models" / "published").glob("*.yaml"))
GROWING = ("waaler1962", "trauer2014")
YEARS = np.concatenate([[0], np.geomspace(1e3, 1e7, 9)])


class Flow:
    """The file's own text run as Python, so that nothing is shared with the package."""

    def __init__(self, name):
        file = yaml.safe_load(source(f"published/{name}").read_text(encoding="utf-8"))
        self.names, self.outputs, self.growing = list(file["equations"]), list(file["outputs"]), name in GROWING
        self.ill = np.isin(self.names, file["infected"])
        self.total = 1.0 if self.growing else sum(file.get("initial", {"": 1e4}).values())
        lines = [f"def f(state, {', '.join(file['parameters'])}):", f"{', '.join(self.names)} = state"]
        lines += [f"{key} = {text}" for key, text in file.get("definitions", {}).items()]
        lines.append(f"return [{', '.join(file['equations'].values())}], [{', '.join(file['outputs'].values())}]")
        scope = {"exp": math.exp, "expm1": math.expm1}
        exec("\n ".join(lines).replace("1 - exp(", "-expm1("), scope)
        self.function, self.parameters = scope["f"], list(file["parameters"])

    def __call__(self, row, state):
        return self.function(state.tolist(), *(row[name] for name in self.parameters))

    def start(self, infected):
        return self.total * np.where(self.ill, infected / self.ill.sum(), (1 - infected) / (~self.ill).sum())

    def rings(self, row, state):
        """Whether cycles around this state fade, but over so many turns that integration does not see their end."""
        steps = np.diag(1e-6 * state + 1e-12 * state.sum())
        slopes = [np.subtract(self(row, state + h)[0], self(row, state - h)[0]) / (2 * h.sum()) for h in steps]
        root = max(np.linalg.eigvals(slopes), key=np.real)
        return -0.05 * abs(root.imag) < root.real < 0

    def end(self, row, state):
        """None where it does not come to rest. LSODA is quick, but stalls on cycles that fade slowly."""
        calls = count()

        def slope(_, x):
            rates = np.array(self(row, np.abs(x))[0]) * np.where(x < 0, -1, 1)  # a strain cannot grow below 0
            return rates - x * rates.sum() / x.sum() if self.growing else rates

        def limited(t, x):
            if next(calls) > 20_000:
                raise TimeoutError
            return slope(t, x)

        options = {"rtol": 1e-10, "atol": 1e-30 * self.total, "mxstep": 5000, "tfirst": True, "full_output": True}
        path, report = odeint(slope, state, YEARS, **options)
        if report["message"] != "Integration successful.":
            try:
                path = solve_ivp(limited, YEARS[[0, -1]], state, "Radau", YEARS, rtol=1e-6, atol=1e-14 * self.total).y.T
            except TimeoutError:
                return None
        before, last = np.abs(path[-2:])
        return last if alike(before, last) else None


def alike(a, b):
    return np.allclose(a, b, rtol=1e-5, atol=1e-12 * a.sum())


def faults(flow, row):
    """Where the flow, from few infected, from many and from beside the described state, contradicts the row."""
    regime = row["regime"]
    free, endemic = (np.array([row[f"{kind}_{x}"] for x in flow.names]) for kind in ("disease_free", "endemic"))
    if not isinstance(regime, str):
        yield f"no regime: {row['status']}"
        return
    chosen = free if regime == "disease_free" else endemic
    starts = [flow.start(1e-6), flow.start(0.7)]
    if row["endemic_stability"] == "stable" and not flow.growing and flow.rings(row, endemic):
        starts = []
    elif row["n_endemic"]:
        nudged = endemic * (1 + 1e-4 * np.cos(np.arange(len(endemic)))) + 1e-9 * endemic.sum()
        back = flow.end(row, nudged * endemic.sum() / nudged.sum())
        if (back is not None and alike(back, endemic)) != (row["endemic_stability"] == "stable"):
            yield f"the endemic state is not {row['endemic_stability']}"
    for end in (flow.end(row, start) for start in starts):
        if end is None:
            if regime != "no_stable_state":
                yield f"{regime}, but the flow does not come to rest"
        elif alike(end, free):
            if row["dfe_stability"] != "stable" or regime not in ("disease_free", "multistable"):
                yield f"{regime}, but the disease dies out"
        elif regime == "multistable":
            if end[flow.ill].sum() > (1 + 1e-5) * endemic[flow.ill].sum():
                yield "a stable state has more infected"
        elif regime != "endemic" or not alike(end, endemic):
            yield f"{regime}, but the flow ends at {end}"
    if np.isfinite(chosen).all() and not np.allclose([row[x] for x in flow.outputs], flow(row, chosen)[1], 1e-9, 0):
        yield "the outputs are taken at another state"


def checked(name, rows):
    """From a fifth to five times each value."""
    flow, model = Flow(name), load(f"published/{name}")
    columns = ["regime", "dfe_stability", "endemic_stability", "n_endemic", *flow.outputs]
    columns += [f"{kind}_{x}" for kind in ("disease_free", "endemic") for x in flow.names]
    found = model.evaluate(scattered(f"published/{name}", rows, 0.7), columns=columns)
    return found, [(k, fault) for k, row in enumerate(found.to_dict("records")) for fault in faults(flow, row)]


@pytest.mark.filterwarnings("ignore:Excess work")
@pytest.mark.parametrize("name", NAMES)
def test_the_long_run_is_where_integration_ends(name):
    found, wrong = checked(name, 4)
    assert wrong == []
    assert found["n_endemic"].any()


if __name__ == "__main__":
    for name in sys.argv[2:] or NAMES:
        found, wrong = checked(name, int(sys.argv[1]))
        print(name, dict(Counter(found["regime"])), dict(Counter(found["status"])), *wrong, sep="\n  ", flush=True)
