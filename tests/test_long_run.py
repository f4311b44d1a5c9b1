"""The choice of the equilibrium at which outputs are evaluated, and the agreement of `analyze` with `evaluate`."""

import numpy as np
import pandas as pd
import pytest
from support import SIR, build, load, scattered

from tbsweep import Model
from tbsweep.analysis.claims import check_claim

# Feng, Castillo-Chavez and Capurro (2000), where the saddle has more infected than the stable state.
SADDLE = """
equations:
  S: Lambda - beta*S*I/N - mu*S
  E: beta*S*I/N - p*beta*E*I/N - (mu + k)*E + sigma*beta*T*I/N
  I: p*beta*E*I/N + k*E - (mu + r + d)*I
  T: r*I - sigma*beta*T*I/N - mu*T
definitions: {N: S + E + I + T}
infected: [E, I]
parameters: {Lambda: 417, beta: 8, mu: 0.016, k: 0.002, p: 0.8, sigma: 0.9, r: 1, d: 0.3}
outputs: {prevalence: I/N}
"""
CLOSED = """
equations: {S: -beta*S*I/N, V: -(1 - e)*beta*V*I/N, I: beta*(S + (1 - e)*V)*I/N - gamma*I, R: gamma*I}
definitions: {N: S + V + I + R}
infected: [I]
initial: {S: (1 - v)*950, V: v*950, I: 50}
parameters: {beta: 3.5, gamma: 1, e: {value: 0.9, bounds: [0, 1]}, v: {value: 0.3, bounds: [0, 1]}}
outputs: {prevalence: I/N, duration: 1/gamma}
"""


def test_outputs_and_their_indices_belong_to_the_stable_state_and_not_to_the_saddle():
    model = build(SADDLE)
    analysis = model.analyze()
    assert [e.stability for e in analysis.equilibria] == ["stable", "stable", "unstable"]
    assert (analysis.regime, analysis.outputs_at) == ("multistable", 1)
    assert analysis.outputs["prevalence"] == pytest.approx(0.615472582)  # by integration
    rows = model.evaluate(pd.DataFrame({"beta": 8 * np.exp([-1e-5, 0, 1e-5])}))
    assert rows["endemic_I"][1] == analysis.equilibria[1].state["I"]
    assert (rows["endemic_stability"][1], rows["bc_J"][1]) == ("stable", analysis.equilibria[1].bc_J)
    derivative = np.log(rows["prevalence"][2] / rows["prevalence"][0]) / 2e-5
    assert analysis.output_sensitivity["prevalence"]["beta"] == pytest.approx(derivative)


def test_a_claim_is_checked_at_the_stable_state():
    claims = "[{where: a, quantity: prevalence, printed: '0.615'}, {where: b, quantity: regime, printed: multistable}]"
    model = build(f"{SADDLE}claims: {claims}")
    assert [check_claim(model._model, model._kernel, c).verdict for c in model._model.claims] == ["reproduced"] * 2


def test_without_disease_the_outputs_have_the_indices_of_that_state():
    content = SIR | {"outputs": {"prevalence": "I", "size": "S + I + R"}}
    content["equations"] = SIR["equations"] | {"S": "0.3 - beta*S*I - mu*S"}
    analysis = build(content).analyze(beta=0.1)
    assert (analysis.regime, analysis.outputs) == ("disease_free", {"prevalence": 0, "size": pytest.approx(3)})
    assert analysis.output_sensitivity["size"] == pytest.approx({"beta": 0, "gamma": 0, "mu": -1})
    assert set(analysis.output_sensitivity["prevalence"].values()) == {None}


def test_an_outbreak_in_a_closed_population_has_no_long_run_output():
    rows = build(CLOSED).evaluate(pd.DataFrame({"beta": [0.5, 3.5]}))
    assert rows["regime"].tolist() == ["disease_free", "no_stable_state"]
    assert rows["status"].tolist() == ["ok", "no_long_run_state"]
    np.testing.assert_equal(rows[["prevalence", "duration"]].to_numpy(), [[0, 1], [np.nan, 1]])


def test_between_two_hopf_points_no_state_is_stable():
    model = load("waning_chain")
    low, high = (b.value for b in model.analyze().bifurcations if (b.kind, b.parameter) == ("hopf", "beta"))
    rows = model.evaluate(pd.DataFrame({"beta": [0.99 * low, (low + high) / 2, 1.01 * high]}))
    assert rows["regime"].tolist() == ["endemic", "no_stable_state", "endemic"]
    assert (rows["status"] == "ok").all() and (rows["endemic_I"] > 0).all()


def test_the_users_names_take_precedence_over_unreserved_columns():
    content = SIR | {"outputs": {"regime": "2*I", "R0_of_I": "gamma"}}
    content["parameters"] = SIR["parameters"] | {"growth_rate": 7}
    content["equations"] = SIR["equations"] | {"R": "gamma*I - growth_rate*R"}
    model = build(content)
    row = model.evaluate(pd.DataFrame({"growth_rate": [3.0]})).iloc[0]
    assert row[["regime", "regime_", "growth_rate", "R0_of_I"]].tolist() == [2 * row["endemic_I"], "endemic", 3, 1]
    analysis = model.analyze()
    assert (analysis.regime, analysis.outputs["regime"]) == ("endemic", row["regime"])


def test_a_table_keeps_its_own_regime_unless_it_holds_earlier_results():
    model = build(SIR)
    found = model.evaluate(pd.DataFrame({"beta": [2.0], "regime": ["HRZE"]}))
    assert found.iloc[0][["regime", "regime_"]].tolist() == ["HRZE", "endemic"]
    again = model.evaluate(model.evaluate(pd.DataFrame({"beta": [2.0]})).assign(beta=0.1))
    assert again.iloc[0][["input_regime", "regime"]].tolist() == ["endemic", "disease_free"]


def test_a_negative_flow_leaves_a_row_and_a_point_without_values():
    model = build("""
    equations:
      S: 15 - beta*S*I/N - mu*S
      I: p_1*beta*S*I/N + k*L - (r + mu)*I
      L: p_2*beta*S*I/N - (k + mu)*L
      R: (1 - p_1 - p_2)*beta*S*I/N + r*I - mu*R
    definitions: {N: S + I + L + R}
    infected: [I, L]
    parameters: {beta: 8, k: 0.003, r: 1, mu: 1/70, p_1: 0.1, p_2: 0.85}
    """)
    rows = model.evaluate(pd.DataFrame({"p_1": [0.15, 0.3]}), columns=["R0", "regime"])
    assert rows["status"].tolist() == ["ok", "negative_rate"]
    assert rows.iloc[1][["R0", "regime"]].isna().all()
    analysis = model.analyze(p_1=0.3)
    assert (analysis.status, analysis.R0, analysis.equilibria) == ("negative_rate", None, [])


def test_the_growth_rate_is_that_of_the_total():
    model = load("published/waaler1962")
    analysis = model.analyze()
    p, proportions = analysis.parameters, analysis.equilibria[analysis.outputs_at].state
    assert analysis.in_shares and sum(proportions.values()) == pytest.approx(1)
    assert analysis.growth_rate == pytest.approx(p["b"] - p["m1"] * (1 - proportions["C"]) - p["m2"] * proportions["C"])
    assert model.evaluate(pd.DataFrame({"e": [0.01]}))["growth_rate"][0] == pytest.approx(p["b"] - p["m1"])


def test_an_output_that_depends_on_the_population_size_is_null_and_affects_no_other():
    equations = {"S": "b*(S + I) - beta*S*I/(S + I) - mu*S", "I": "beta*S*I/(S + I) - (d + mu)*I"}
    parameters = {"b": 0.3, "beta": 2, "mu": 0.1, "d": 0.2}
    outputs = {"cases": "I", "share": "I/(S + I)"}
    model = build(SIR | {"equations": equations, "parameters": parameters, "outputs": outputs, "initial": {"S": 9}})
    rows = pd.DataFrame({"beta": [2.0]})
    both, one = model.evaluate(rows).iloc[0], model.evaluate(rows, columns=["share"]).iloc[0]
    assert (both["status"], one["status"], np.isnan(both["cases"])) == ("depends_on_size", "ok", True)
    assert both["share"] == pytest.approx(1 - 0.3 / (2 - 0.2))


def test_where_births_happen_to_equal_deaths_each_has_its_own_index():
    equations = {"S": "b*N - beta*S*I/N - mu*S", "I": "beta*S*I/N - (g + mu)*I", "R": "g*I - mu*R"}
    content = {"equations": equations, "definitions": {"N": "S + I + R"}, "initial": {"S": 999, "I": 1}}
    content |= {"parameters": {"beta": 2, "g": 1, "b": 0.02, "mu": 0.02}, "outputs": {"share": "I/N", "cases": "I"}}
    indices = build(SIR | content).analyze().output_sensitivity
    fraction = 0.02 / 1.02 - 0.02 / 2  # b/(g + b) − b/β, whatever μ is
    assert (indices["share"]["b"], indices["share"]["mu"]) == (pytest.approx(0.02 * (1 / 1.02**2 - 0.5) / fraction), 0)
    assert (indices["cases"]["b"], indices["cases"]["mu"]) == (None, None)


def test_each_strain_has_its_own_reproduction_number():
    model = load("published/colijn2009")
    p = model.parameters
    latent = (1 - p["p"]) * p["r"] / (p["r"] + p["mu"])
    relapse = p["r"] / (p["r"] + p["mu"])
    own = [p[f"b{k}"] / p["mu"] * (p["p"] + latent) / (p[f"c{k}"] * (1 - relapse) + p["mt"] + p["mu"]) for k in (1, 2)]
    strains = model.analyze().strains
    assert [(s.compartments, s.R0) for s in strains] == [
        ([f"L{k + 1}", f"I{k + 1}"], pytest.approx(own[k])) for k in (0, 1)
    ]
    assert all(s.formula for s in strains)
    columns = ["R0_of_L1", "R0_of_I1", "R0_of_I2", "R0_of_L12"]
    row = model.evaluate(pd.DataFrame({"b1": [p["b1"]]}), columns=columns).iloc[0]
    assert row[columns].tolist() == pytest.approx([own[0], own[0], own[1], 0])


def as_row(analysis, controls):
    """Return the values that a sweep's row must hold, computed from the analysis of one point."""
    free = [e for e in analysis.equilibria if e.kind == "disease_free"]
    endemic = analysis.equilibria[len(free) :]
    row = {"status": analysis.status, "R0": analysis.R0, "regime": analysis.regime, **analysis.outputs}
    row |= {f"sens_{name}": index for name, index in analysis.sensitivity.items()}
    row |= {"dfe_stability": free[0].stability if free else None, "n_endemic": len(endemic)}
    for name in controls:
        nearest = min(analysis.thresholds[name], key=lambda t: abs(t - analysis.parameters[name]), default=None)
        row[f"threshold_{name}"] = nearest
    for state in ([e for e in endemic if e.stability == "stable"] or endemic)[-1:]:
        row |= {"endemic_stability": state.stability, "bc_J": state.bc_J}
        row |= {f"endemic_{name}": value for name, value in state.state.items()}
    return row


@pytest.mark.parametrize(
    "name", ["reinfection", "two_strain", "leaky_vaccine", "closed_covid", "published/waaler1962", "closed_vaccinated"]
)
def test_a_point_and_a_sweep_never_disagree(name):
    """They agree to the last digit, and up to rounding with a model that is derived anew at the row's values."""
    if name == "closed_vaccinated":
        model, rows = build(CLOSED), pd.DataFrame({"v": [0.0, 0.5, 0.8, 1.0]})
    else:
        model, rows = load(name), scattered(name, 3, 0.2 if name == "closed_covid" else 0.7)
    for k, row in enumerate(model.evaluate(rows).to_dict("records")):
        values = rows.iloc[k]
        row = {key: None if pd.isna(value) else value for key, value in row.items()}
        controls = [key for key in model.parameters if f"threshold_{key}" in row]
        reused = as_row(model.analyze(values), controls)
        assert {key: row[key] for key in reused} == reused
        if k == 0 or name == "closed_vaccinated":
            for key, value in as_row(Model(model._model.with_values(dict(values))).analyze(), controls).items():
                assert row[key] == (pytest.approx(value, 1e-9, 1e-13) if isinstance(value, float) else value), key
