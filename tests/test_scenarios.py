"""Scenarios: their columns, their tables over a sweep, and what the report says of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import build, load
from sweeps import document, drawn, planned

from tbsweep.analysis.baseline import baseline
from tbsweep.analysis.point import Point
from tbsweep.derive.derivation import Derivation
from tbsweep.errors import InputError
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.output.report.effects import opening
from tbsweep.store.samples import SampleReader
from tbsweep.study.aggregate import aggregate

SIS = {
    "equations": {"S": "gamma*I - beta*S*I + mu*(1 - S)", "I": "beta*S*I - (gamma + mu)*I"},
    "infected": ["I"],
    "parameters": {"beta": {"value": 3, "range": [2, 4]}, "gamma": {"value": 0.9, "bounds": [0, 2]}, "mu": 0.1},
    "start": {"time": 2020, "state": "endemic"},
    "horizon": 2030,
    "scenarios": {"masks": {"beta": "beta*(1 - 0.25*step(t - 2022))"}, "cure": {"gamma": "2*gamma"}},
    "series": {"sick": "I"},
    "outputs": {"years": "integral(sick, 2020, 2030)", "prevalence": "I"},
}


def logistic(beta, leaving, start, time):
    """I and its integral."""
    grown = 1 + beta * start * np.expm1((beta - leaving) * time) / (beta - leaving)
    return start * np.exp((beta - leaving) * time) / grown, np.log(grown) / beta


def years_under_masks(beta):
    return 2 * (1 - 1 / beta) + logistic(0.75 * beta, 1, 1 - 1 / beta, 8)[1]


def test_each_row_starts_at_its_own_endemic_state():
    rows = build(SIS).evaluate(pd.DataFrame({"beta": [3, 2.5, 0.5, 3], "gamma": [0.9, 0.9, 0.9, 1.5]}))
    beta = np.array([3, 2.5])
    truth = {
        "years": 10 * (1 - 1 / beta),
        "years_under_masks": years_under_masks(beta),
        "years_under_cure": logistic(beta, 1.9, 1 - 1 / beta, 10)[1],
        "prevalence_under_masks": 1 - 1 / (0.75 * beta),
        "R0_under_masks": 0.75 * beta,
        "R0_under_cure": beta / 1.9,
    }
    np.testing.assert_allclose(rows[list(truth)][:2].T, list(truth.values()), rtol=2e-6)
    assert rows["status"].tolist() == ["ok", "ok", "no_endemic_start", "scenario_out_of_bounds"]
    assert rows["years_under_cure"].isna().tolist() == [False, False, True, True]
    assert rows["R0_under_masks"][2] == pytest.approx(0.375)


def test_under_may_stand_anywhere_and_its_outputs_have_indices():
    outputs = {
        "outside": "years - under(masks, years)",
        "inside": "integral(sick - under(masks, sick), 2020, 2030)",
        "ratio": "at(under(masks, I)/I, 2030)",
        "mixed": "under(masks, at(I, 2030)/(I + 0*mu))",
        "herd": "1 - 1/under(cure, R0)",
    }
    analysis = build(SIS | {"outputs": SIS["outputs"] | outputs}).analyze()

    def averted(beta):
        return 10 * (1 - 1 / beta) - years_under_masks(beta)

    last = logistic(2.25, 1, 2 / 3, 8)[0]
    truth = [averted(3), averted(3), last * 1.5, last / (1 - 1 / 2.25), 1 - 1.9 / 3]
    assert [analysis.outputs[name] for name in outputs] == pytest.approx(truth, rel=1e-6)
    index = 3 * averted(3 + 1e-20j).imag / 1e-20 / averted(3)
    assert analysis.output_sensitivity["inside"]["beta"] == pytest.approx(index, abs=2e-6)
    with pytest.raises(InputError, match="outside peak"):
        build(SIS | {"outputs": {"gap": "peak(I - under(masks, I), 2020, 2030)"}}).analyze()


def test_a_growing_population_starts_as_people():
    equations = {"S": "b*(S + I) - beta*S*I/(S + I) + gamma*I - mu*S", "I": "beta*S*I/(S + I) - (gamma + mu)*I"}
    parameters = {"b": 0.03, "mu": 0.01, "beta": 2, "gamma": 0.97}
    content = {"equations": equations, "infected": ["I"], "parameters": parameters, "initial": {"S": 990, "I": 10}}
    model = build(content | {"start": {"state": "endemic"}, "outputs": {"later": "at(I, 10)"}})
    assert model.evaluate(pd.DataFrame({"beta": [2]}))["later"][0] == pytest.approx(500 * np.exp(0.2), rel=1e-6)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    model = read_model(document(SIS))
    derivation = Derivation(model)
    kernel, found = Kernel(derivation.equations()), {}
    for design in ("lhs", "sobol"):
        sweep, path = planned(design, 512, model, vary=["beta", "gamma"]), tmp_path_factory.mktemp(design) / "rows"
        rows = (
            build(SIS).evaluate(drawn(sweep)).assign(sample=range(sweep.rows), status=lambda r: r["status"].astype(str))
        )
        pq.write_table(pa.Table.from_pandas(rows), path)
        found[design] = rows, aggregate(SampleReader([path], sweep.rows), sweep, kernel, None)
    return baseline(Point(model, derivation, kernel)), found


def test_the_tables_of_a_sweep(swept):
    rows, found = swept[1]["lhs"]
    shares, names = [0.025, 0.25, 0.5, 0.75, 0.975], ["q025", "q25", "median", "q75", "q975"]
    effects = pd.DataFrame(found.tables["scenarios"]).set_index(["scenario", "output"])
    differences = (rows["years_under_masks"] - rows["years"]).quantile(shares)
    assert effects.loc["masks", "years"][[f"difference_{name}" for name in names]].tolist() == pytest.approx(
        differences.tolist()
    )
    assert effects.loc["masks", "years"]["value"] == pytest.approx(years_under_masks(3))
    assert effects.loc["cure", "years"]["missing"] == (rows["gamma"] > 1).sum() > 0

    band = pd.DataFrame(found.tables["bands"]).set_index(["scenario", "series", "time"]).loc["masks", "sick", 2023]
    leaving = rows["gamma"] + 0.1
    truth = logistic(0.75 * rows["beta"], leaving, 1 - leaving / rows["beta"], 1)[0].quantile(shares)
    assert band[names].tolist() == pytest.approx(truth.tolist(), rel=1e-6)
    assert [text for text in found.warnings if "the bands of cure leave out" in text]


@pytest.mark.parametrize(("design", "table", "method"), [("lhs", "prcc", "prcc"), ("sobol", "sobol", "ST")])
def test_indices_over_time_at_rest_are_those_of_the_equilibrium(swept, design, table, method):
    tables = swept[1][design][1].tables
    over_time = pd.DataFrame(tables["sensitivity_over_time"]).query("series == 'sick' and method == @method")
    at_rest = pd.DataFrame(tables[table]).query("output == 'prevalence'").set_index("parameter")[method]
    assert over_time["time"].agg(["min", "max"]).tolist() == [2020, 2030]
    assert over_time["index"].tolist() == pytest.approx(at_rest[over_time["parameter"]].tolist())


def test_the_reports_first_sentence(swept):
    own, (rows, found) = swept[0], swept[1]["lhs"]
    averted = 20 / 3 - years_under_masks(3)
    assert opening(own, [])[0].startswith("The cure scenario averts 2.8 years")  # It averts most.
    assert opening(own, [])[1] == f"The masks scenario averts {averted:.3g} years from 2020 to 2030, a fall of 12%."
    low, middle, high = (rows["years"] - rows["years_under_masks"]).quantile([0.025, 0.5, 0.975])
    assert (
        f"averts {middle:.3g} years from 2020 to 2030 (95% interval {low:.3g} to {high:.3g})"
        in opening(own, [found])[1]
    )
    thresholds = {(u.scenario, u.curve.parameter): u.thresholds for u in own.comparison.r0_curves}
    assert thresholds["masks", "beta"] == [pytest.approx(4 / 3)]


def test_the_papers_own_comparisons():
    assert load("post_exposure").evaluate(pd.DataFrame({"omega": [0.166668]}))["R0_under_critical"][0] == pytest.approx(
        1, abs=1e-6
    )
    low, high = (
        load("vsir").simulate(times=[5e-4], scenario=name).query("series == 'I_m'")["value"].item()
        for name in ("low_contact", "high_contact")
    )
    people = 838712 + 536  # so early, the infected grow logistically among the susceptible
    assert [low, high] == pytest.approx(
        [people / (1 + 838712 / 536 * np.exp(-b * people * 5e-4)) for b in (0.01, 0.1)], rel=1e-3
    )


@pytest.mark.parametrize(
    ("value", "r0"),
    [
        ("beta*(1 - 0.5*step(cos(2*pi*t) - 0.9))", None),
        ("beta*(1 + 0.2*sin(2*pi*t))", None),
        ("beta*(1 - 0.5*step(2025 - t)*step(cos(2*pi*t) - 0.9))", 3),
        ("beta*(0.75 + 0.25*cos(pi*interpolate(t, 2021, 0, 2024, 1)))", 1.5),
        ("beta*(0.75 + 0.25*cos(pi*interpolate(t, 2021, 0, 2030, 1)))", 1.5),
    ],
)
def test_a_scenario_that_keeps_swinging_has_no_r0(value, r0):
    found = build(SIS | {"scenarios": {"rounds": {"beta": value}}}).analyze()
    assert found.R0_under["rounds"] == pytest.approx(r0)
    assert found.outputs["prevalence_under_rounds"] == pytest.approx(r0 and 1 - 1 / r0)
    assert found.status == ("ok" if r0 else "scenario_repeats") and found.outputs["years_under_rounds"] > 0


@pytest.mark.parametrize(
    ("ramp", "height"), [("interpolate(t, 2022, 0, 2024, 1)", 1), ("1/(1 + exp(2025 - t))", 1 / (1 + np.exp(-5)))]
)
def test_a_scenario_that_sizes_a_later_change_has_its_r0_at_the_horizon(ramp, height):
    content = SIS | {"definitions": {"beta": f"b*(1 - cut*{ramp})"}}
    content["equations"] = SIS["equations"] | {"Cost": "100*cut + step(t - 2025)*100*gamma*I"}
    content["parameters"] = {"b": 3, "cut": 0, "gamma": 0.9, "mu": 0.1}
    found = build(content | {"scenarios": {"masks": {"cut": 0.9}, "cure": {"gamma": 1.9}}}).analyze()
    assert found.R0_under == pytest.approx({"masks": 3 * (1 - 0.9 * height), "cure": 1.5})
    assert found.outputs["prevalence_under_masks"] == 0


def test_without_a_horizon_a_scenario_that_only_sizes_a_later_change_has_no_r0():
    content = {key: SIS[key] for key in ("equations", "infected")} | {"scenarios": {"masks": {"cut": 0.9}}}
    content["definitions"] = {"beta": "b*(1 - cut*step(t - 5))"}
    content["parameters"] = {"b": 3, "cut": 0, "gamma": 0.9, "mu": 0.1}
    found = build(content).analyze()
    assert (found.R0_under, found.status) == ({"masks": None}, "scenario_begins_later")


def test_a_growing_population_without_a_size_is_named():
    equations = {"S": "b*N + I - beta*S*I/N - mu*S", "I": "beta*S*I/N - (1 + mu)*I"}
    content = SIS | {"equations": equations, "definitions": {"N": "S + I"}, "scenarios": {}}
    content["parameters"] = {"b": 0.2, "mu": 0.1, "beta": 3}
    for initial, count in (({}, 1), ({"I": 10}, 1), ({"S": 1000}, 0)):
        assert sum("a population of 1" in w for w in build(content | {"initial": initial}).analyze().warnings) == count
