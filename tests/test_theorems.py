"""Proofs and refutations, against textbook results and SciPy's integration, and false certificates."""

import copy
import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import SIR, build, command, described, load, slope

from tbsweep import InputError
from tbsweep.language import mathml
from tbsweep.language.expressions import evaluate
from tbsweep.language.parser import parse
from tbsweep.output.report import proofs
from tbsweep.theorems import checker, exposition, local
from tbsweep.theorems.audit import theory_of


def model(infected, parameters, definitions=None, **equations):
    return {"equations": equations, "definitions": definitions or {}, "infected": infected, "parameters": parameters}


SEIR = model(
    ["E", "I"],
    {"A": 20, "beta": 0.002, "k": 0.3, "r": 0.7, "mu": 0.02, "p": 0.1},
    S="A - beta*S*I - mu*S",
    E="(1 - p)*beta*S*I - (k + mu)*E",
    I="p*beta*S*I + k*E - (r + mu)*I",
)
VACCINE = model(  # It has a backward bifurcation, with the fold near beta = 4.57 and R0 = 1 near 7.5.
    ["I"],
    {"beta": 12, "sigma": 0.1, "phi": 0.5, "theta": 0.01, "c": 1, "mu": 0.01},
    S="mu - beta*S*I - (mu + phi)*S + c*I + theta*V",
    V="phi*S - sigma*beta*V*I - (mu + theta)*V",
    I="beta*(S + sigma*V)*I - (mu + c)*I",
)
STANDARD = model(
    ["I"],
    {"A": 20, "b": 0, "beta": 2, "r": 0.5, "d": 0.01, "mu": 0.02},
    {"N": "S + I + R"},
    S="A + b*N - beta*S*I/N - mu*S",
    I="beta*S*I/N - (r + d + mu)*I",
    R="r*I - mu*R",
)
DOSES = model(
    ["I"],
    {"A": 20, "beta": 0.002, "r": 0.5, "mu": 0.02, "doses": 25},
    S="A - beta*S*I - mu*S - doses",
    I="beta*S*I - (r + mu)*I",
)
ALLEE = model(
    ["I"],
    {"b": 0.001, "K": 1000, "mu": 0.16, "beta": 0.0003, "d": 0.2},
    S="b*S^2*(1 - (S + I)/K) - mu*S - beta*S*I",
    I="beta*S*I - (mu + d)*I",
) | {"initial": {"S": 800, "I": 1}}
BOOSTING = model(
    ["I"],
    {"beta": 260, "gamma": 17, "kappa": 0.1, "nu": 14.3, "mu": 0.0125},
    S="mu - beta*S*I + 2*kappa*W - mu*S",
    I="beta*S*I - (gamma + mu)*I",
    R="gamma*I - (2*kappa + mu)*R + nu*beta*W*I",
    W="2*kappa*R - (2*kappa + mu)*W - nu*beta*W*I",
)
SIS = model(["I"], {"beta": 2, "r": 1, "a": 0.5}, I="beta*exp(-a)*(1 - I)*I - r*I", C="beta*exp(-a)*(1 - I)*I")
MODELS = {"seir": SEIR, "vaccine": VACCINE, "standard": STANDARD, "doses": DOSES, "allee": ALLEE, "sis": SIS}


@cache
def loaded(name):
    return build(MODELS[name])


@cache
def proved(name, **values):
    return loaded(name).prove(values)


def path_from(start, built, values, until):
    """Integrate the model file's text, and return the states over the last tenth of the time."""
    parsed, values = built._model, built.parameters | values
    x = [start[name] for name in parsed.equations]
    times = np.linspace(0.9 * until, until, 200)
    return solve_ivp(lambda _, y: slope(parsed, values, y), (0, until), x, "LSODA", times, rtol=1e-8, atol=1e-14).y


@pytest.mark.parametrize(
    ("name", "values", "verdicts"),
    [
        ("seir", {}, "ppprp"),
        ("seir", {"beta": 0.0005}, "pppp"),
        ("vaccine", {}, "ppprp"),  # The endemic state is irrational.
        ("vaccine", {"beta": 4.55}, "pppp"),
        ("vaccine", {"beta": 4.58}, "ppprr"),
        ("standard", {}, "ppprp"),
        ("doses", {"doses": 5}, "ppprp"),
        ("sis", {}, "ppprp"),
        ("sis", {"beta": 1}, "pppp"),
    ],
)
def test_verdicts(name, values, verdicts):
    theorems = {key: theorem for key, theorem in proved(name, **values).items() if theorem}
    assert "".join(theorem.verdict[0] for theorem in theorems.values()) == verdicts
    for key, theorem in theorems.items():
        section = exposition.section(key, theorem)
        assert all(mathml.formula(line.right) for passage in section.passages for line in passage.formulas)
        assert (r"\textit{Proof.}" in proofs.section(section)) == (theorem.verdict == "proved")


def test_theorems_for_all_values_state_their_assumptions():
    theorems = proved("seir", beta=0.0005)
    assert {theorem.scope for theorem in theorems.values() if theorem} == {"all values"}
    assert theorems["positivity"].assumptions == ["p ≤ 1"]
    assert theorems["disease_free_global"].assumptions == ["R0 < 1", "mu > 0", "p ≤ 1"]
    assert proved("doses", doses=5)["positivity"].assumptions == ["A ≥ doses"]
    assert "mu > b" in proved("standard")["boundedness"].assumptions


def test_where_r0_is_not_enough_the_sufficient_condition_excludes_the_endemic_states():
    theorem = proved("vaccine", beta=0.9)["disease_free_global"]
    assert (theorem.scope, theorem.assumptions != ["R0 < 1", "mu > 0"]) == ("all values", True)
    bistable = copy.deepcopy(theorem.certificate["model"])
    bistable["values"]["beta"] = "6"
    with pytest.raises(checker.Rejected):
        checker.check(bistable, theorem.certificate)


def test_witnesses_reproduce():
    falls = proved("doses")["positivity"]
    assert falls.verdict == "refuted"
    assert path_from(falls.witness["start"], loaded("doses"), {}, 0.01).min() < 0
    grows = proved("standard", b=0.05)["boundedness"]
    assert path_from(grows.witness["start"], loaded("standard"), {"b": 0.05}, 2000).sum(axis=0)[-1] > 1e12
    extinct = proved("allee")["disease_free_global"]
    assert path_from(extinct.witness["start"], loaded("allee"), {}, 500).max() < 1e-6
    persists = proved("vaccine", beta=4.58)["disease_free_global"]
    assert path_from(persists.witness["start"], loaded("vaccine"), {"beta": 4.58}, 1e4)[2].min() > 0.01


@pytest.mark.slow
def test_a_stable_state_inside_a_cycle_is_not_proved():
    built = build(BOOSTING)
    theorem = built.prove(seconds=20)["endemic_global"]
    assert [found.stability for found in built.analyze().equilibria] == ["unstable", "stable"]
    assert theorem.verdict != "proved"
    if theorem.witness:
        assert np.ptp(path_from(theorem.witness["start"], built, {}, 300)[0]) > 0.01


def test_what_is_not_covered_is_open_with_a_reason():
    for name, word in (("delayed_treatment", "delay"), ("seasonal", "seasons")):
        assert all(found.verdict == "open" and word in found.reason for found in load(name).prove().values())
    capped = build(SIR | {"equations": SIR["equations"] | {"R": "gamma*min(I, 1) - mu*R"}}).prove()
    assert "min" in capped["positivity"].reason
    assert "budget" in loaded("standard").prove(seconds=1e-4)["endemic_global"].reason
    with pytest.raises(InputError, match="seconds"):
        loaded("seir").prove(seconds=0)


def changed(part):
    """Yield copies of a part of a certificate, each with one coefficient multiplied by 1.001."""
    if isinstance(part, dict):
        for key, entry in part.items():
            if key in ("volterra", "state"):
                yield from (part | {key: entry | {k: f"({c})*1.001"}} for k, c in entry.items() if c != "0")
            elif key in ("means", "multiples", "polynomial"):
                for k, (c, *rest) in enumerate(entry):
                    yield part | {key: [*entry[:k], [f"({c})*1.001", *rest], *entry[k + 1 :]]}
            elif key in ("steps", "proof"):
                yield from (part | {key: other} for other in changed(entry))
    else:
        for k, entry in enumerate(part):
            yield from ([*part[:k], other, *part[k + 1 :]] for other in changed(entry))


@pytest.mark.parametrize("name", ["seir", "vaccine", "standard"])
def test_the_checker_rejects_a_changed_coefficient_and_a_missing_step(name):
    certificate = proved(name)["endemic_global"].certificate
    assert checker.check(certificate["model"], certificate) == []
    false = list(changed(certificate))
    assert len(false) >= 10
    steps = certificate["steps"]
    false += [certificate | {"steps": [step for step in steps if step["kind"] != "lyapunov"]}]
    false += [certificate | {"totals": []}, certificate | {"theorem": "disease_free_global"}]
    for other in false:
        with pytest.raises(checker.Rejected):
            checker.check(certificate["model"], other)


def test_the_checker_rejects_the_certificate_of_another_model():
    pairs = [
        (proved("seir")["endemic_global"], proved("seir", beta=0.0021)),
        (proved("seir", beta=0.0005)["disease_free_global"], proved("seir")),
        (proved("vaccine", beta=4.55)["disease_free_global"], proved("vaccine", beta=4.58)),
        (proved("vaccine")["endemic_global"], proved("standard")),
        (proved("standard")["boundedness"], proved("standard", b=0.05)),
        (proved("doses", doses=5)["positivity"], proved("doses")),
    ]
    for theorem, other in pairs:
        with pytest.raises(checker.Rejected):
            checker.check(other["positivity"].certificate["model"], theorem.certificate)


def test_the_checker_needs_the_invariance_principle_and_persistence():
    certificate = proved("vaccine")["endemic_global"].certificate
    *before, last = certificate["steps"]
    constant = last | {"volterra": {}, "polynomial": [], "means": [], "proof": {}}
    for step in (constant, last | {"persistence": {"weights": {}, "steps": []}}, last | {"on_limit_set": False}):
        with pytest.raises(checker.Rejected):
            checker.check(certificate["model"], certificate | {"steps": [*before, step]})


def random_model(generator):
    """Draw a TB model with or without reinfection, relapse, waning, a leaky vaccine and standard incidence."""
    rates = {name: 10 ** generator.uniform(-1, 0.3) for name in ("k", "r", "mu")}
    rates |= {name: 10 ** generator.uniform(-1, 0.7) * (generator.random() < 0.4) for name in ("x", "w", "q", "d", "v")}
    rates |= {"beta": 10 ** generator.uniform(0, 1.5), "s": generator.random() * (generator.random() < 0.4)}
    return model(
        ["E", "I"],
        {name: float(f"{value:.2g}") for name, value in rates.items()},
        {"lam": "beta*I/(S + E + I + R)" if generator.random() < 0.4 else "beta*I"},
        S="mu - lam*S - (mu + v)*S + w*R",
        E="lam*(S + s*R) - x*lam*E - (k + mu)*E + q*I",
        I="k*E + x*lam*E - (r + q + d + mu)*I",
        R="r*I + v*S - s*lam*R - (w + mu)*R",
    )


def assert_attracts(built, values, kind, generator):
    state = next(e.state for e in built.analyze(values).equilibria if e.kind == kind and e.stability == "stable")
    for _ in range(3):
        start = dict(zip(state, 10 ** generator.uniform(-4, 1, len(state)), strict=True))
        assert path_from(start, built, values, 2e4)[:, -1] == pytest.approx(list(state.values()), rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 24))])
def test_verdicts_on_random_models_agree_with_integration(seed):
    generator = np.random.default_rng(seed)
    built = build(random_model(generator))
    theorems = built.prove(seconds=3)
    assert [theorems[key].verdict for key in ("positivity", "boundedness", "existence")] == ["proved"] * 3
    for kind in ("disease_free", "endemic"):
        theorem = theorems[f"{kind}_global"]
        if theorem and theorem.verdict == "proved":
            assert_attracts(built, {}, kind, generator)
        elif theorem and theorem.witness:
            infected = path_from(theorem.witness["start"], built, {}, 2e4)[2]
            assert infected.max() > 1e-6 if kind == "disease_free" else infected.min() < 1e-6
    if (theorem := theorems["disease_free_global"]).scope == "all values":
        for _ in range(6):  # Other values that meet the printed assumptions must do as well.
            values = {name: (value or 0.1) * 10 ** generator.normal(0, 0.4) for name, value in built.parameters.items()}
            if all(holds(text, values | {"R0": built.analyze(values).R0}) for text in theorem.assumptions):
                assert_attracts(built, values, "disease_free", generator)


def holds(assumption, values):
    sign = next(sign for sign in "<≤>≥" if sign in assumption)
    left, right = (evaluate(parse(side, values), values) for side in assumption.split(sign))
    return left < right if sign in "<≤" else left > right


def test_routh_hurwitz_and_the_centre_manifold_of_sir():
    built = build(SIR | {"controls": ["beta"]})
    endemic = local.routh_hurwitz(built._model, built._kernel)[1]
    # Beside the root −μ of R, the polynomial is λ² + μR0·λ + μ(γ + μ)(R0 − 1).
    expected = np.polymul([1, 0.1], [1, 0.2 / 1.1, 0.09])[1:]
    assert endemic.coefficients == pytest.approx(expected)
    assert endemic.determinants[1] == pytest.approx(expected[0] * expected[1] - expected[2])
    found = local.centre_manifold(built._model, built._kernel)
    assert (found.value, found.a, found.b) == pytest.approx((1.1, -2 * 1.1**2 / 0.1, 1))


@pytest.mark.parametrize(("name", "control"), [("seir", "beta"), ("vaccine", "beta"), ("vaccine", "phi")])
def test_a_and_b_give_the_slope_and_the_direction_of_the_endemic_branch(name, control):
    built = build(MODELS[name] | {"controls": [control], "parameters": MODELS[name]["parameters"] | NEARER[name]})
    found = local.centre_manifold(built._model, built._kernel)
    assert found.direction == built.analyze().bifurcation
    step = -1e-6 * found.value * np.sign(found.a * found.b)
    state = built.analyze({control: found.value + step}).equilibria[1].state
    assert sum(state[i] for i in MODELS[name]["infected"]) == pytest.approx(-2 * found.b * step / found.a, rel=1e-3)


NEARER = {"seir": {}, "vaccine": {"beta": 6}}


def test_a_claim_names_a_theorem():
    claims = [
        {"quantity": "endemic_global", "printed": "proved"},
        {"quantity": "disease_free_global", "printed": "proved"},
        {"quantity": "endemic_global", "printed": "proved", "set": {"beta": 0.5}},
    ]
    built = build(SIR | {"claims": claims})
    assert [found.verdict for found in theory_of(built._model, built._kernel).claims] == [
        "reproduced",
        "differs",
        "undefined",
    ]
    with pytest.raises(InputError, match="proved"):
        build(SIR | {"claims": [{"quantity": "positivity", "printed": "provd"}]})
    own = build(SIR | {"outputs": {"existence": "I"}, "claims": [{"quantity": "existence", "printed": "0.1"}]})
    assert (len(own._model.claims), own._model.theorem_claims) == (1, [])


PAPERS = {"post_exposure": "rrrur", "mseir": "rr", "svir": "rdr", "sveeir": "r", "vsir": "rr", "vsir_printed": "d"}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_the_theorems_of_the_papers(name):
    theory = theory_of(described(name), load(name)._kernel)
    assert "".join(finding.verdict[0] for finding in theory.claims) == PAPERS[name]


@pytest.mark.slow
def test_a_referee_can_check_the_files_without_tbsweep(tmp_path):
    printed = json.loads(command("prove", "mseir", "--json", "--to", tmp_path).stdout)
    assert printed["endemic_global"]["verdict"] == "proved"
    alone = "import runpy, sys; sys.modules['tbsweep'] = sys.modules['numpy'] = None; "
    script = [sys.executable, "-c", alone + "runpy.run_path('check_certificate.py', run_name='__main__')"]
    done = subprocess.run([*script, "endemic_global.json"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "ACCEPTED" in done.stdout) == (0, True)
    file = tmp_path / "endemic_global.json"
    file.write_text(file.read_text().replace("beta*S*I - epsilon*E", "2*beta*S*I - epsilon*E"))
    done = subprocess.run([*script, file.name], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "REJECTED" in done.stdout) == (1, True)


def test_a_conserved_total_that_is_a_parameter_is_stated_and_not_generalized():
    closed = model(["I"], {"beta": 1e-4, "r": 0.5, "n": 1000}, S="r*I - beta*S*I", I="beta*S*I - r*I")
    theorem = build(closed | {"initial": {"S": "n - 1", "I": 1}}).prove()["disease_free_global"]
    assert (theorem.summary, theorem.assumptions) == ("proved at these values", ["the start has S + I = 1000"])


@pytest.mark.parametrize("births", ["mu", "A"])
def test_an_implicit_class_beside_births_is_a_compartment(births):
    rates = {"beta": 0.5, "r": 1, "w": 0.1, "mu": 0.1, "A": 0.1}
    sirs = model(["I"], rates, S=f"{births} - beta*S*I - mu*S + w*(1 - S - I)", I="beta*S*I - (r + mu)*I")
    theorems = build(sirs).prove()
    assert [theorem.verdict for theorem in theorems.values() if theorem] == ["proved"] * 4
    assert "U = 1 - S - I starts non-negative" in theorems["positivity"].assumptions


def test_rounding_refutes_nothing():
    rates = {"beta": 0.5, "r": 1, "mu": 0.3, "b": 0.1 + 0.2, "L": 70}
    for births, deaths, settled in (("b", "mu", "open"), ("L^-1", "1/L", "proved")):
        healthy = f"{births}*(S + I) - beta*S*I - {deaths}*S + r*I"
        sis = model(["I"], rates, S=healthy, I=f"beta*S*I - (r + {deaths})*I")
        theorems = build(sis | {"initial": {"S": 0.99, "I": 0.01}}).prove()
        assert [theorems[key].verdict for key in ("boundedness", "disease_free_global")] == [settled] * 2


def test_a_rare_mutant_that_still_rises_is_no_witness():
    rates = {"beta": 2, "b": 0.1, "r": 0.5, "mu": 0.1, "e": 1e-10}
    rare = model(["I", "J"], rates, S="mu - (beta*I + b*J + mu)*S", I="(beta*S - r - mu)*I", J="e*I + (b*S - mu)*J")
    assert build(rare).prove(seconds=1)["endemic_global"].verdict != "refuted"


def test_a_half_saturation_must_be_positive():
    capped = SIR["equations"] | {"I": "beta*S*I - mu*I - gamma*I/(a + I)", "R": "gamma*I/(a + I) - mu*R"}
    built = build(SIR | {"equations": capped, "parameters": SIR["parameters"] | {"a": 1}})
    assert built.prove(beta=0.01)["positivity"].assumptions == ["a > 0"]
