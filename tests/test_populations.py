"""Population sizes that the equations leave free, proportions of a growing population, and invariant totals."""

import numpy as np
import pandas as pd
import pytest
from injected_errors import CORRECT_MODELS, model_of
from scipy.integrate import solve_ivp
from support import slope

import tbsweep
from tbsweep.derive.derivation import Derivation

TB = {
    "equations": {
        "S": "b*N - beta*S*I/N - mu*S",
        "L": "(1 - p)*beta*S*I/N + r*I - (k + mu)*L",
        "I": "p*beta*S*I/N + k*L - (r + d + mu)*I",
    },
    "definitions": {"N": "S + L + I"},
    "infected": ["L", "I"],
    "initial": {"S": 99990, "I": 10},
    "parameters": {"b": 0.025, "mu": 0.02, "beta": 8, "p": 0.1, "k": 0.002, "r": 0.8, "d": 0.2},
    "outputs": {"prevalence": "I/N", "cases": "I"},
}
SIRS = {
    "equations": {"S": "w*R - beta*S*I", "I": "beta*S*I - g*I", "R": "g*I - w*R"},
    "infected": ["I"],
    "initial": {"S": 0.59, "I": 0.01, "R": 0.4},
    "parameters": {"beta": 3, "g": 1, "w": 0},
}


def evaluated(content, columns, **values):
    model = tbsweep.Model(model_of(content))
    return model.evaluate(pd.DataFrame(values or [dict(list(model.parameters.items())[-1:])]), columns=columns)


def tb_r0(b, beta=8, p=0.1, k=0.002, r=0.8, d=0.2):
    return beta * (k + p * b) / ((k + b) * (r + d + b) - k * r)


def test_the_infected_are_moved_back_into_the_largest_compartment_of_each_row():
    content = {
        "equations": {"S": "-b*S*I/N", "V": "-e*b*V*I/N", "I": "b*(S + e*V)*I/N - I", "R": "I"},
        "definitions": {"N": "S + V + I + R"},
        "infected": ["I"],
        "initial": {"S": "(1 - v)*950", "V": "v*950", "I": 50},
        "parameters": {"b": 3.5, "e": 0.1, "v": 0.3},
    }
    model = tbsweep.Model(model_of(content))
    assert list(model.evaluate(pd.DataFrame({"v": [0.3, 0.8]}), columns=["R0"])["R0"]) == pytest.approx(
        [2.60225, 0.9485]
    )
    analysis = model.analyze(v=0.8)
    assert pytest.approx(0.9485) == analysis.R0
    assert "step" not in analysis.R0_formula


def test_virions_are_not_counted_among_the_cells():
    cells = {"T": "-b*T*V", "I": "b*T*V - d*I", "V": "n*d*I - c*V"}
    content = {"equations": cells, "infected": ["I", "V"], "initial": {"T": 1000, "V": 5000}, "parameters": {"n": 100}}
    # Below 1, nothing tells n from the fraction of the latent who live to be infectious.
    assert list(evaluated(content, ["disease_free_T"], n=[100, 0.5])["disease_free_T"]) == [1000, 6000]
    absorbed = content | {"equations": cells | {"V": "d*I - c*V - m*T*V"}, "parameters": {}}
    assert evaluated(absorbed, ["disease_free_T"])["disease_free_T"][0] == 1000


def test_a_given_state_that_drifts_is_used_with_a_warning():
    content = {
        "equations": {"T": "rho*T - b*T*I", "I": "b*T*I - d*I"},
        "infected": ["I"],
        "disease_free": {"T": 500},
        "parameters": {"rho": 1e-7, "b": 0.01, "d": 0.5},
    }
    assert "do not keep T constant" in Derivation(model_of(content)).warnings()[0]
    assert list(evaluated(content, ["R0"], rho=[1e-7, 0])["R0"]) == pytest.approx([10, 10])


def test_a_compartment_may_start_at_zero():
    killing = {"x": "1 - x - 4*x*y", "y": "4*x*y - 2*y - y*z", "z": "c*y*z - b*z"}
    content = {"equations": killing, "infected": ["y"], "initial": {"x": 1, "z": 0}, "parameters": {"c": 0, "b": 0}}
    assert evaluated(content, ["R0"])["R0"][0] == pytest.approx(2)


def test_a_total_that_only_the_files_values_conserve_does_not_reach_other_rows():
    assert list(evaluated(SIRS, ["R0"], w=[0, 0.1])["R0"]) == pytest.approx([1.8, 3])
    balanced = TB | {"parameters": TB["parameters"] | {"b": 0.02, "d": 0}}
    rows = evaluated(balanced, ["R0", "disease_free_S"], b=[0.02, 0.03])
    assert list(rows["R0"]) == pytest.approx([tb_r0(0.02, d=0), tb_r0(0.03, d=0)])
    assert list(rows["disease_free_S"]) == pytest.approx([1e5, 1])


def test_a_derivation_serves_other_values_unless_they_conserve_other_totals():
    closed, waning = (Derivation(model_of(SIRS | {"parameters": {"beta": 3, "g": 1, "w": w}})) for w in (0, 0.1))
    assert [closed.serves({"beta": 5, "g": 2, "w": w}) for w in (0, 0.3)] == [True, False]
    assert [waning.serves({"beta": 5, "g": 2, "w": w}) for w in (0, 0.3)] == [False, True]


def test_r0_of_a_growing_population_has_the_birth_rate_for_the_death_rate():
    rows = evaluated(TB, ["R0", "prevalence", "cases"], b=[0.025, 0.02, 0.01])
    assert list(rows["R0"]) == pytest.approx([tb_r0(b) for b in rows["b"]])
    assert list(rows["prevalence"][:2]) == pytest.approx([0.00124005682, 0.00140105706])
    assert rows["cases"].isna().all()


SHEDDING = {
    "equations": {"S": "b*N - beta*S*W/N - mu*S", "I": "beta*S*W/N - (mu + d)*I", "W": "a*I - c*W"},
    "definitions": {"N": "S + I"},
    "infected": ["I", "W"],
    "parameters": {"b": 0.5, "beta": 2},
}
GROUPS = {
    "equations": {
        "S": "b*(S + I) - f*S - mu*S",
        "I": "f*S - (mu + d)*I",
        "U": "c*(U + J) - 3*f*U - mu*U",
        "J": "3*f*U - (mu + d)*J",
    },
    "definitions": {"f": "beta*(I + J)/N", "N": "S + I + U + J"},
    "infected": ["I", "J"],
    "parameters": {"b": 0.5, "c": 0.54, "beta": 0.6},
}


@pytest.mark.parametrize(
    "content",
    [
        CORRECT_MODELS["vertical_births"] | {"parameters": {"b": 0.4, "beta": 3}},
        CORRECT_MODELS["fertile_adults"],
        SHEDDING,
        GROUPS,
    ],
    ids=["vertical", "ages", "shedding", "groups"],
)
def test_the_endemic_proportions_agree_with_integration(content):
    model = model_of(content)
    people = np.array([name != "W" for name in model.equations])
    state = np.ones(len(people))
    for _ in range(12):  # rescaled now and then, which changes nothing in equations that scale
        start = state / state[people].sum()
        state = solve_ivp(lambda _, x: slope(model, model.values, x), (0, 60), start, rtol=1e-9, atol=1e-30).y[:, -1]
    proportions = state / state[people].sum()
    row = evaluated(content, ["growth_rate", *(f"endemic_{name}" for name in model.equations)]).iloc[0]
    assert row["status"] == "ok"
    assert [row[f"endemic_{name}"] for name in model.equations] == pytest.approx(proportions, rel=1e-4, abs=1e-6)
    assert row["growth_rate"] == pytest.approx(slope(model, model.values, proportions)[people].sum(), abs=1e-6)


def test_a_total_with_an_equation_of_its_own_is_the_one_that_proportions_refer_to():
    equations = {name: TB["equations"][name] for name in "LI"} | {"N": "(b - mu)*N - d*I"}
    content = TB | {"equations": equations, "definitions": {"S": "N - L - I"}, "initial": {"N": 1e5, "I": 10}}
    row = evaluated(content, ["R0", "prevalence", "endemic_N"]).iloc[0]
    assert list(row[["R0", "prevalence", "endemic_N"]]) == pytest.approx([tb_r0(0.025), 0.00124005682, 1])


def test_a_closed_epidemic_with_deaths_stays_in_numbers():
    content = TB | {"equations": TB["equations"] | {"S": "-beta*S*I/N"}, "parameters": TB["parameters"] | {"mu": 0}}
    assert Derivation(model_of(content)).equations().proportions is None


@pytest.mark.parametrize("initial", [{"s": 0.99, "i": 0.01}, {"s": 1, "i": 1e-3}, {}])
def test_a_model_in_fractions_has_no_state_off_their_sum(initial):
    content = {
        "equations": {
            "s": "b - beta*s*i - b*s + d*s*i",
            "e": "beta*s*i - (k + b)*e + d*e*i",
            "i": "k*e - (d + b)*i + d*i^2",
        },
        "infected": ["e", "i"],
        "initial": initial,
        "parameters": {"b": 0.02, "beta": 3, "k": 0.005, "d": 0.3},
        "outputs": {"total": "s + e + i"},
    }
    row = evaluated(content, ["n_endemic", "endemic_i", "total"]).iloc[0]
    assert list(row[["n_endemic", "endemic_i", "total"]]) == pytest.approx([1, 0.00809300325, 1])


def test_fractions_without_the_recovered_have_no_state_beyond_1():
    equations = {"s": "b - beta*s*i - b*s + d*s*i", "i": "beta*s*i - (b + d + g)*i + d*i^2"}
    content = {"equations": equations, "infected": ["i"], "parameters": {"d": 0.9, "b": 0.1}}
    assert list(evaluated(content, ["n_endemic"], beta=[3, 1.2])["n_endemic"]) == [1, 0]


def test_a_large_model_has_the_conserved_total_and_the_r0_of_its_small_twin():
    content = {
        "strata": {"group": [f"g{k}" for k in range(20)]},
        "equations": {
            "S[group]": "mu*N/20 - (force + mu)*S[group]",
            "I[group]": "force*S[group] - (r + mu)*I[group]",
            "R[group]": "r*I[group] - mu*R[group]",
        },
        "definitions": {"N": "sum(S[g] + I[g] + R[g] for g in group)", "force": "beta*sum(I[g] for g in group)"},
        "infected": ["I"],
        "initial": {"S[group]": 4, "I[group]": 1},
        "parameters": {"beta": 0.03, "r": 0.9, "mu": 0.1},
    }
    assert Derivation(model_of(content)).warnings() == []
    row = evaluated(content, ["R0", "endemic_S_g7"]).iloc[0]
    assert list(row[["R0", "endemic_S_g7"]]) == pytest.approx([3, 5 / 3])


def test_each_strain_has_its_formula():
    analysis = tbsweep.Model(model_of(CORRECT_MODELS["coinfection"] | {"parameters": {"b1": 2}})).analyze()
    formulas = {strain.compartments[0]: strain.formula for strain in analysis.strains}
    assert formulas == {"X": "A*b1/(mu*(d1 + g1 + mu))", "Y": "A*b2/(mu*(d2 + g2 + mu))"}


SHRINKING = {
    "equations": {"S": "mu*(N - S) - beta*S*I/N", "I": "beta*S*I/N - (r + d + mu)*I", "R": "r*I - mu*R"},
    "definitions": {"N": "S + I + R"},
    "infected": ["I"],
    "initial": {"S": 990, "I": 10},
    "parameters": {"mu": 0.02, "beta": 2, "r": 0.8, "d": 0.2},
    "outputs": {"prevalence": "I/N"},
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"S": "mu*(I + R) - beta*S*I/N"},
        {"S": "mu*N - mu*S - beta*S*I/N/(1 + M)", "I": "beta*S*I/N/(1 + M) - (r + d + mu)*I", "M": "50*I/N - M"},
    ],
)
def test_proportions_with_cancelled_births_or_awareness_agree_with_integration(changes):
    content = SHRINKING | {"equations": SHRINKING["equations"] | changes}
    model, row = model_of(content), evaluated(content, ["prevalence"]).iloc[0]
    start = [990, 10, 0, 0][: len(model.equations)]
    end = solve_ivp(lambda _, x: slope(model, model.values, x), (0, 1500), start, "LSODA", rtol=1e-10).y[:, -1]
    assert (row["status"], row["prevalence"]) == ("ok", pytest.approx(end[1] / end[:3].sum(), rel=1e-5))


def test_a_row_that_alone_keeps_its_total_has_the_state_of_that_total():
    equations = {name: text.replace("/N", "/1000") for name, text in SHRINKING["equations"].items()}
    found = evaluated(SHRINKING | {"equations": equations}, ["endemic_S"], d=[0.2, 0])
    values = model_of(SHRINKING).values
    assert found["status"].tolist() == ["ok", "ok"]
    assert found["endemic_S"][1] == pytest.approx(1000 * (values["r"] + values["mu"]) / values["beta"])


def test_a_size_beside_fractions_does_not_count_and_has_no_long_run_value():
    equations = {"s": "b - beta*s*i - b*s + d*s*i", "i": "beta*s*i - (b + d)*i + d*i^2", "N": "(b - mu - d*i)*N"}
    values = {"b": 0.2, "mu": 0.1, "beta": 1, "d": 0.3}
    content = {"equations": equations | {"C": "beta*s*i*N"}, "infected": ["i"], "parameters": values}
    content |= {"initial": {"s": 0.99, "i": 0.01, "N": 1e6}, "outputs": {"infected": "i", "cases": "i*N", "all": "C"}}
    row = evaluated(content, ["R0", "infected", "cases", "all"]).iloc[0]
    assert (row["R0"], row["infected"]) == pytest.approx((2, 0.5 / 0.7))
    assert row[["cases", "all"]].isna().all() and row["status"] == "output_undefined"
    assert not Derivation(model_of(content | {"outputs": {}})).warnings()


def test_a_counter_of_a_counter_that_grows_has_no_value():
    equations = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - 2*mu*I", "D": "mu*I", "lost": "D"}
    content = {"equations": equations, "infected": ["I"], "parameters": {"mu": 0.1, "beta": 1}}
    assert evaluated(content | {"outputs": {"years": "lost"}}, ["years"])["years"].isna().all()


@pytest.mark.parametrize(("births", "start", "proportion"), [(0.2, 0, 0.0), (0.05, 0, np.nan), (0.2, 10, np.nan)])
def test_the_dead_have_a_proportion_only_if_it_tends_to_zero(births, start, proportion):
    equations = {"S": "b*(S + I) - beta*S*I/(S + I) - mu*S", "I": "beta*S*I/(S + I) - (mu + d)*I", "D": "d*I"}
    content = {"equations": equations, "infected": ["I"], "parameters": {"b": births, "mu": 0.1, "beta": 0.1, "d": 1}}
    content |= {"initial": {"S": 1000, "I": 1, "D": start}, "outputs": {"dead": "D/(S + I)"}}
    np.testing.assert_equal(evaluated(content, ["dead"])["dead"][0], proportion)


def test_a_patch_that_the_other_outgrows_is_not_called_free_of_disease():
    equations = {
        "S": "f*(S + I) - b*S*I/(S + I) - (mu + m)*S + r*I",
        "I": "b*S*I/(S + I) - (r + mu + m)*I",
        "U": "h*(U + J) + m*S - c*U*J/(U + J) - mu*U + r*J",
        "J": "m*I + c*U*J/(U + J) - (r + mu)*J",
    }
    values = {"f": 0.03, "h": 0.015, "m": 0.01, "b": 0.25, "c": 0.1, "mu": 0.014, "r": 0.2}
    content = {"equations": equations, "infected": ["I", "J"], "parameters": values, "outputs": {"rural": "I/(S + I)"}}
    found = evaluated(content, ["rural"], h=[0.015, *np.linspace(0.025, 0.1, 16)])
    assert found["rural"][0] == pytest.approx(1 - 0.23 / 0.25)
    assert found["rural"][1:].isna().all() and (found["status"][1:] != "ok").all()


def test_numbers_that_grow_as_others_die_are_not_taken_for_fractions():
    equations = {"S": "100 + d*I*S/N - b*S*I/N - mu*S + I", "I": "b*S*I/N + d*I*I/N - (d + 1 + mu)*I"}
    content = {"equations": equations, "definitions": {"N": "S + I"}, "infected": ["I"], "outputs": {"infected": "I/N"}}
    found = evaluated(content | {"parameters": {"b": 4, "d": 0.2, "mu": 0.02}}, ["infected"])
    assert found["infected"][0] == pytest.approx((4 - 1.22) / (4 - 0.2))


@pytest.mark.parametrize(
    ("births", "output", "warns"),
    [("0", "R/(S + I + R)", True), ("0", "I/(S + I + R)", False), ("1 - S", "R", True), ("1 - S", "S", False)],
)
def test_an_output_that_needs_the_final_size_draws_a_warning(births, output, warns):
    equations = {"S": f"{births} - beta*S*I", "I": "beta*S*I - g*I", "R": "g*I"}
    content = SIRS | {"equations": equations, "parameters": {"beta": 0.5, "g": 1}, "outputs": {"end": output}}
    assert any("the epidemic's final size" in warning for warning in Derivation(model_of(content)).warnings()) == warns
