"""The findings that open a report, against models whose answers are known in closed form."""

import re
from dataclasses import replace

import pytest
from baselines import baseline_of
from support import SIR

from tbsweep.output.report.findings import findings
from tbsweep.output.report.page import Chapter, render
from tbsweep.study.aggregate import Aggregate
from tbsweep.sweeps.methods.sobol import SobolIndex
from tbsweep.sweeps.records import SweepWarning
from tbsweep.sweeps.statistics.given_data import PrccIndex


def sis(infection, beta, **more):
    """R0 is beta/2 if the infection is beta*I near I = 0."""
    model = {"equations": {"I": f"{infection} - (gamma + 1)*I"}, "infected": ["I"], "new_infections": {"I": infection}}
    return model | {"parameters": {"beta": {"value": beta, "range": [0.5, 5]}, "gamma": 1}, "controls": ["beta"]} | more


def by_topic(baseline, *aggregates):
    return {finding.topic: finding for finding in findings(baseline, aggregates)}


def sweep(name, *records, fixed=None):
    return Aggregate(name, name, 100, dict.fromkeys(("beta", "gamma", "mu"), ""), fixed or {}, [], list(records))


@pytest.fixture(scope="module")
def endemic():
    parameters = SIR["parameters"] | {"gamma": {"value": 1, "description": "<b>cure</b> {x}"}, "spare": 1}
    return baseline_of(SIR | {"parameters": parameters, "controls": ["gamma"]})


def test_an_endemic_disease(endemic):
    found = by_topic(endemic)
    assert [finding.answer for finding in found.values()] == [
        f"R0 = {2 / 1.1:.4g}.",
        "Yes, it stays endemic.",
        "{beta} and {gamma} (<b>cure</b> {x}), for R0.",
        "To bring R0 below 1, raise {gamma} (<b>cure</b> {x}) from 1 to above 1.9.",
    ]


@pytest.mark.parametrize(
    ("infection", "beta", "persists", "action"),
    [
        ("beta*I*(1 - I)", 1.5, "No, it dies out.", "R0 stays below 1 while {beta}, now 1.5, is below 2."),
        # The endemic states solve β (1 + 4 I)(1 − I) = 2, which has no root below β = 32/25.
        (
            "beta*(1 + 4*I)*I*(1 - I)",
            1.6,
            "That depends on the start",
            "To remove the endemic state, lower {beta} from 1.6 to below 1.28.",
        ),
    ],
)
def test_below_the_threshold(infection, beta, persists, action):
    found = by_topic(baseline_of(sis(infection, beta)))
    assert found["long_run"].answer.startswith(persists) and found["action"].answer.startswith(action)


def test_a_scenario_is_quoted_with_its_health_and_its_cost():
    model = sis("beta*I*(1 - I)", 4, initial={"I": 0.5}, scenarios={"cure": {"gamma": 2}}, controls=[])
    model["outputs"] = {"spent": "100*gamma", "sick": "I"}  # I = 1 − (γ + 1)/β
    model["cost_effectiveness"] = {"cost": "spent", "burden": "sick", "willingness_to_pay": 500}
    found = by_topic(baseline_of(model | {"horizon": 10}))["action"]
    assert found.answer.endswith("the best choice is cure. Its ICER is 400.")
    assert found.details == [
        "The cure scenario lowers the long-run sick by 0.25, a fall of 50%. It costs 100 more.",
        "No scenario brings R0 below 1.",
    ]


def test_rates_that_change_are_judged_at_the_horizon_too():
    found = by_topic(baseline_of(sis("beta*exp(-t/10)*I*(1 - I)", 4, horizon=20, initial={"I": 0.01})))
    assert found["R0"].answer == f"R0 = 2 at time 0, and {2 * 2.718281828**-2:.4g} at time 20."
    assert found["long_run"].answer.startswith("Perhaps. By time 20 R0 has fallen below 1")


def test_the_best_global_indices_rank_the_parameters(endemic):
    def sobol(half_width, **keys):
        totals = {"beta": 0.2, "gamma": 0.1, "mu": 0.7}
        rows = [SobolIndex("prevalence", name, ST=total, ST_high=total + half_width) for name, total in totals.items()]
        return sweep("sobol", *rows, SweepWarning("Doubt about prevalence."), SweepWarning("Another."), **keys)

    ranks = sweep("lhs", PrccIndex("prevalence", "beta", -0.9), PrccIndex("prevalence", "mu", 0.3))
    found = by_topic(endemic, ranks, sobol(0.01))["influence"]
    assert (found.answer, found.cautions) == ("{mu}, for the long-run prevalence.", ["Doubt about prevalence."])
    assert found.details[0].endswith("{mu} 70%, {beta} 20%, {gamma} 10%.")
    for unfit in (sobol(0.6), sobol(0.01, fixed={"spare": 2})):
        assert by_topic(endemic, ranks, unfit)["influence"].answer.startswith("{beta},")


def test_only_a_harmless_warning_goes_further_down(endemic):
    analysis = replace(endemic.analysis, warnings=[*endemic.analysis.warnings, "A kind that is new."])
    chapter = Chapter(replace(endemic, analysis=analysis), [], [])
    assert [warning for finding in chapter.findings for warning in finding.cautions] == ["A kind that is new."]
    assert chapter.other_warnings == ["The parameter spare is never used."]


@pytest.mark.parametrize(("count", "opening"), [(1, 'class="findings"'), (2, 'class="overview"')])
def test_the_page_opens_with_the_findings_and_text_stays_text(endemic, count, opening):
    body = render([Chapter(endemic, [], [])] * count, 0, []).partition("<body")[2]
    assert re.search("<(?:dl|table) ([^>]*)>", body)[1] == opening
    assert "(&lt;b&gt;cure&lt;/b&gt; {x})" in body and "{gamma}" not in body
