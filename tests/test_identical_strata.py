"""Identical strata that mix in proportion to their sizes are one population."""

import numpy as np
import pytest
from support import build

PLAIN = {
    "S": "B - (force + mu)*S",
    "L": "(1 - p)*force*S + r*I - (k + chi*force + mu)*L",
    "I": "p*force*S + (k + chi*force)*L - (r + d + mu)*I",
}
OUTPUTS = {"prevalence": "sick/N", "later": "at(sick, 7)", "cases": "integral(force*N, 0, 20)"}


@pytest.mark.parametrize("seed", range(4))
def test_r0_prevalence_and_course_are_those_of_the_plain_model(seed):
    random = np.random.default_rng(seed)
    typical = {"B": 100, "beta": 12, "p": 0.15, "k": 0.005, "chi": 0.05, "r": 0.7, "d": 0.2, "mu": 0.02}
    values = {name: value * random.uniform(0.8, 1.25) for name, value in typical.items()}
    shares = random.dirichlet(np.ones(count := (2 + seed % 2) * (1 + seed // 2))).reshape(2 + seed % 2, -1)
    shared = {"infected": ["L", "I"], "outputs": OUTPUTS, "horizon": 20}
    plain = shared | {
        "equations": PLAIN,
        "definitions": {"N": "S + L + I", "sick": "I", "force": "beta*I/N"},
        "initial": {"S": 5000, "I": 10},
        "parameters": values,
    }
    every = "for a in age for g in risk"
    stratified = shared | {
        "strata": {
            "age": [f"a{k}" for k in range(len(shares))],
            "risk": [f"g{k}" for k in range(count // len(shares))],
        },
        "equations": {
            f"{name}[age, risk]": text.translate(
                {ord(c): f"{c}[age, risk]" for c in "SLI"} | {ord("B"): "share[age, risk]*B", ord("k"): "k[age]"}
            )
            for name, text in PLAIN.items()
        },
        "definitions": {
            "share[age, risk]": shares.tolist(),
            "size[age, risk]": "S[age, risk] + L[age, risk] + I[age, risk]",
            "N": f"sum(size[a, g] {every})",
            "sick": f"sum(I[a, g] {every})",
            "force": f"beta*sum(share[a, g]*I[a, g]/size[a, g] {every})",
        },
        "initial": {"S[age, risk]": "5000*share[age, risk]", "I[age, risk]": "10*share[age, risk]"},
        "parameters": {name + "[age]" * (name == "k"): value for name, value in values.items()},
    }
    got, expected = build(stratified).analyze(), build(plain).analyze()
    assert got.R0 == pytest.approx(expected.R0, rel=1e-10) and got.R0 > 1
    assert got.sensitivity["k"] == pytest.approx(expected.sensitivity["k"], rel=1e-8)
    assert got.outputs["prevalence"] == pytest.approx(expected.outputs["prevalence"], rel=1e-8)
    assert got.outputs == pytest.approx(expected.outputs, rel=1e-5) and expected.outputs["cases"] > 0
