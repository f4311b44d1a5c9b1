"""What a notebook and `tbsweep analyze` show without a run."""

import re

import pytest
from support import ROOT, SIR, build, write

import tbsweep
from tbsweep.cli.summary import print_analysis


def test_a_model_and_its_analysis_show_formulas_and_keep_text_as_text():
    model = build(SIR | {"title": "<script>", "caveats": ["<b>"]})
    analysis = model.analyze()
    shown = model._repr_html_() + analysis._repr_html_()
    assert "<script>" not in shown and "&lt;script&gt;" in shown and "&lt;b&gt;" in shown
    assert "<mfrac>" in analysis._repr_html_() and f"= {analysis.R0:.6g}" in shown
    assert isinstance(analysis, tbsweep.Analysis)


@pytest.mark.filterwarnings("ignore:.*corrected since")
def test_results_show_what_they_hold():
    assert "sis/ranks" in tbsweep.open_results(ROOT / "tests/release_4ebca79/results")._repr_html_()


def test_a_figure_is_drawn_at_the_given_values():
    figures = build(SIR | {"controls": ["beta"]}).figures(beta=7.25)
    (axes,) = figures["r0_vs_beta"].axes
    assert any(7.25 in line.get_xdata() for line in axes.lines)
    assert figures["r0_vs_beta"]._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(KeyError, match="r0_vs_beta"):
        figures["r0_vs_bet"]


def test_the_critical_value_of_a_backward_bifurcation_is_marked():
    """With i′ = β·i·(1 + a·i)·(1 − i) − i, R0 is β, and the fold lies at R0 = 4a/(1 + a)²."""
    equations = {"S": "I - beta*S*I*(1 + a*I)", "I": "beta*S*I*(1 + a*I) - I"}
    parameters = {"beta": {"value": 1.2, "range": [0.2, 3]}, "a": 3}
    model = {"equations": equations, "infected": ["I"], "initial": {"S": 0.9, "I": 0.1}, "parameters": parameters}
    (axes,) = build(model | {"controls": ["beta"]}).figures()["bifurcation_against_R0"].axes
    (mark,) = (line for line in axes.lines if "critical" in line.get_label())
    assert mark.get_xydata()[0] == pytest.approx([0.75, 1 / 3], rel=1e-4)
    assert {line.get_linestyle() for line in axes.lines if line.get_label() == "unstable"} == {"--"}


def test_analyze_prints_the_verdicts_on_claims_at_the_given_values(tmp_path, capsys):
    claims = [{"where": "Table 9", "quantity": "R0", "printed": "3.00"}]
    model = {"equations": {"S": "1 - beta*S*I - S", "I": "beta*S*I - I"}, "infected": ["I"], "parameters": {"beta": 2}}
    path = str(write(tmp_path / "paper.yaml", model | {"claims": claims}))
    for given, verdict in (([], "differs"), (["beta=3"], "reproduced")):
        print_analysis(path, given, as_json=False)
        assert re.search(f"{verdict} +R0 +3.00 .*Table 9", capsys.readouterr().out)
