"""Susceptibles that have no equation, as in S = N − V − I, against the same model with their equation written out."""

import pandas as pd
import pytest
from support import build

FORCE = {"force": "beta*I/N"}
RATES = {"beta": 3, "g": 1, "mu": 0.02, "phi": 0.3, "w": 0.05, "leak": 0.2}


def twins(equations, susceptible, initial, parameters=RATES, total="1000"):
    """Return a model in which S is what the others leave of N, and one in which it has the equation `susceptible`."""
    others = [name for name in equations if name != "N"]
    shared = {"infected": ["I"], "parameters": parameters, "outputs": {"prevalence": "I/N"}}
    size = {} if "N" in equations else {"N": total}
    implied = {"equations": equations, "definitions": size | FORCE | {"S": " - ".join(["N", *others])}}
    implied["initial"] = initial | ({"N": total} if "N" in equations else {})
    written = {"equations": {"S": susceptible} | {name: equations[name] for name in others}}
    written["definitions"] = {"N": " + ".join(["S", *others])} | FORCE
    written["initial"] = initial | {"S": f"{total} - {sum(initial.values())}"}
    return build(shared | implied), build(shared | written)


LEAKY = {"I": "force*(S + leak*V) - (g + mu)*I", "V": "phi*S - leak*force*V - (w + mu)*V"}
CASES = {
    "leaky vaccine": (LEAKY, "mu*N - force*S - (phi + mu)*S + w*V + g*I"),
    "total with an equation": (
        {"N": "20 - mu*N - 0.1*I", "I": "force*(S + leak*V) - (g + mu + 0.1)*I", "V": LEAKY["V"]},
        "20 - force*S - (phi + mu)*S + w*V + g*I",
    ),
    "closed": ({"I": "force*S - g*I", "V": "g*I"}, "-force*S"),
    "closed, with a perfect vaccine": ({"I": "force*S - g*I", "R": "g*I", "V": "phi*S"}, "-force*S - phi*S"),
    "closed, with a leaky vaccine": (
        {"I": "force*(S + leak*V) - g*I", "R": "g*I", "V": "phi*S - leak*force*V"},
        "-force*S - phi*S",
    ),
    "closed, with a lasting vaccine and no immunity": (
        {"I": "force*(S + leak*V) - g*I", "V": "phi*S - leak*force*V"},
        "g*I - force*S - phi*S",
    ),
    "waning": ({"I": "force*S - g*I", "V": "g*I + phi*S - w*V"}, "w*V - force*S - phi*S"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("vaccinated", [0, 200])
@pytest.mark.parametrize("in_file", [{}, {"phi": 0}])
@pytest.mark.parametrize("name", CASES)
def test_r0_does_not_depend_on_whether_the_susceptibles_have_an_equation(name, in_file, vaccinated):
    rows = pd.DataFrame({"phi": [0, 0.3, 0, 0.3], "beta": [3, 3, 1.1, 1.1]})
    models = twins(*CASES[name], {"I": 300, "V": vaccinated}, RATES | in_file)
    implied, written = (model.evaluate(rows, columns=["R0", "regime", "prevalence"]) for model in models)
    assert written["R0"].notna().all()
    pd.testing.assert_frame_equal(implied, written, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_first_cases_return_to_the_largest_class_that_can_be_infected():
    vaccinated = {
        "equations": {"S": "I - 4*S*I", "I": "4*(S + 0.2*V)*I - I"},
        "definitions": {"V": "1 - S - I"},
        "infected": ["I"],
        "parameters": {"unused": 1},
        "initial": {"S": 0.7, "I": 0.05},
    }
    assert build(vaccinated).analyze().R0 == pytest.approx(4 * (0.75 + 0.2 * 0.25))
    mostly_immune, _ = twins(*CASES["closed"], {"I": 50, "V": 600})
    assert mostly_immune.analyze().R0 == pytest.approx(3 * 0.4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_endemic_state_at_which_the_implied_class_is_empty():
    """All children are vaccinated, so S = 1 − V − I is exactly 0. The adults keep the disease at J = 1 − 1/beta."""
    content = {
        "equations": {"V": "p - V", "I": "beta*(I + J)*(1 - V - I) - 2*I", "J": "beta*(I + J)*(1 - J) - J"},
        "infected": ["I", "J"],
        "parameters": {"beta": 3, "p": 1},
        "outputs": {"children": "I", "adults": "J"},
    }
    assert build(content).analyze().outputs == pytest.approx({"children": 0, "adults": 2 / 3})


def test_without_vaccination_nobody_is_vaccinated():
    implied, _ = twins(*CASES["leaky vaccine"], {"I": 300, "V": 0}, RATES | {"phi": 0})
    assert implied.analyze().R0 == pytest.approx(3 / 1.02)


@pytest.mark.parametrize("births", ["born[age]*100", "born[age]*0.03*sum(N[a] for a in age)"])
def test_age_groups_whose_totals_have_equations(births):
    def ageing(name):
        return f"out[age-1]*{name}[age-1] - (out[age] + 0.01)*{name}[age]"

    shared = {
        "strata": {"age": ["child", "adult", "old"]},
        "infected": ["I"],
        "parameters": {"beta": 2, "born[age]": [1, 0, 0], "out[age]": [0.07, 0.02, 0.06]},
        "outputs": {"prevalence": "sum(I[a] for a in age)/sum(N[a] for a in age)"},
    }
    force = {"force": "beta*sum(I[a] for a in age)/sum(N[a] for a in age)"}
    infected = {"I[age]": f"force*S[age] - 1.05*I[age] + {ageing('I')}"}
    implied = shared | {
        "equations": infected | {"N[age]": f"{births} - 0.05*I[age] + {ageing('N')}"},
        "definitions": force | {"S[age]": "N[age] - I[age]"},
        "initial": {"N[age]": 1000, "I[age]": 10},
    }
    written = shared | {
        "equations": infected | {"S[age]": f"{births} - force*S[age] + I[age] + {ageing('S')}"},
        "definitions": force | {"N[age]": "S[age] + I[age]"},
        "initial": {"S[age]": 990, "I[age]": 10},
    }
    found, expected = build(implied).analyze(), build(written).analyze()
    assert expected.outputs["prevalence"] > 0.3
    assert (found.R0, found.outputs["prevalence"]) == pytest.approx((expected.R0, expected.outputs["prevalence"]))
