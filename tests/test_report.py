"""Figures and the report's text, from a baseline in this process."""

import re
import subprocess
import sys
from functools import partial

import numpy as np
import pypdfium2 as pdfium
import pytest
from baselines import baseline_of
from PIL import Image
from support import SIR, described, source

from tbsweep.cli.summary import print_analysis
from tbsweep.model.columns import REGIMES
from tbsweep.output.figures import style
from tbsweep.output.figures.catalogue import model_plots
from tbsweep.output.figures.plot import Plot, listed, needs_sweeps
from tbsweep.output.figures.saving import save_all
from tbsweep.output.report.page import Chapter, render
from tbsweep.store import typed_json

AGES = [f"a{k}" for k in range(3)]
STRATIFIED = {
    "strata": {"age": AGES},
    "equations": {"I[age]": "(1 - I[age])*sum(contact[age, a]*I[a] for a in age) - cure[age]*I[age]"},
    "infected": ["I"],
    "parameters": {"contact[age, age]": (1 + np.eye(3)).tolist(), "cure[age]": [1, 2, 3]},
    "controls": ["contact"],
    "outputs": {"sick[age]": "I[age]"},
}


def text_of(baseline):
    page = re.sub(r"(?s)<(style|pre)>.*?</\1>", "", render([Chapter(baseline, [], [])], 0, []))
    return " ".join(re.sub(r"<[^>]*>", "", page).replace("&lt;", "<").split())


def line(slope):
    figure = style.canvas(3, 2)
    figure.subplots().plot([0, 1], [0, slope], color="#FF0000")[0].axes.set_xlabel(r"$\beta_1$")
    return figure


def test_each_figure_is_a_pdf_and_a_png_that_never_vary(tmp_path):
    plots = [Plot("r0_vs_d", "here", "Up.", partial(line, 1)), Plot("r0_vs_D", "there", "Down.", partial(line, -1))]
    save_all(plots, tmp_path / "one"), save_all(plots, tmp_path / "two")
    saved = listed(tmp_path / "one")
    assert [(s.name, s.place, s.caption) for s in saved] == [("r0_vs_d", "here", "Up."), ("r0_vs_D+", "there", "Down.")]
    assert all(
        path.read_bytes() == (tmp_path / "two" / path.name).read_bytes() for path in (tmp_path / "one").iterdir()
    )
    for figure, rises in zip(saved, (True, False), strict=True):
        pixels = np.array(Image.open(figure.path).convert("RGB"))
        rows, columns = np.nonzero((pixels == (255, 0, 0)).all(axis=2))
        assert (pixels.shape, np.corrcoef(rows, columns)[0, 1] < 0) == ((400, 600, 3), rises)
        with pdfium.PdfDocument(figure.path.with_suffix(".pdf")) as document:
            assert (len(document), document[0].get_size()) == (1, (216, 144))
            assert "0.5" in document[0].get_textpage().get_text_bounded()


def test_seaborn_is_imported_only_by_a_figure_that_uses_it():
    code = """
import importlib, pkgutil, sys
from tbsweep.workflow import jobs
for job in pkgutil.iter_modules(jobs.__path__):
    importlib.import_module(f"{jobs.__name__}.{job.name}")
import tbsweep.output.figures.catalogue
print("seaborn" in sys.modules)
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["False"]


def test_results_come_back_as_they_were_stored():
    content = [described("svir"), {(1, "a"): np.array([[1j, 2]]), "@": (None, float("inf"))}]
    model, other = typed_json.loads(typed_json.dumps(content))
    assert (model, other["@"], other[1, "a"].tolist()) == (content[0], (None, float("inf")), [[1j, 2]])
    for name in ("pathlib:Path", "tbsweep.store.typed_json:dumps"):
        with pytest.raises(ValueError, match="not one of tbsweep's types"):
            typed_json.loads(f'{{"@": "{name}", "content": {{}}}}')


def test_the_map_shows_each_regime_where_it_holds():
    # Backward: with b = β/(γ + 1), endemic states solve b (1 + c I)(1 − I) = 1.
    found = baseline_of(
        {
            "equations": {"I": "beta*(1 + c*I)*I*(1 - I) - (gamma + 1)*I"},
            "infected": ["I"],
            "new_infections": {"I": "beta*(1 + c*I)*I*(1 - I)"},
            "parameters": {
                "beta": {"value": 1.6, "range": [0.51, 3]},
                "c": {"value": 4, "range": [1.5, 6]},
                "gamma": 1,
            },
            "controls": ["beta", "c"],
            "outputs": {"prevalence": "I"},
        }
    )
    b, c = np.meshgrid(found.control_map.x / 2, found.control_map.y)
    truth = np.select([b > 1, b * (1 + c) ** 2 > 4 * c], ["endemic", "multistable"], "disease_free")
    axes = next(plot for plot in model_plots(found) if plot.name == "regime_map").draw().axes[0]
    assert (np.array(REGIMES)[axes.collections[-1].get_array()] == truth).all()
    assert f"At the stable endemic state: prevalence = {(3 + 5**0.5) / 8:.4g}." in text_of(found)


def test_a_growing_population_is_reported_in_shares():
    equations = {"S": "b*N - beta*S*I/N + gamma*I - mu*S", "I": "beta*S*I/N - (gamma + mu)*I"}
    model = {
        "equations": equations,
        "definitions": {"N": "S + I"},
        "outputs": {"prevalence": "I/N"},
        "controls": ["beta"],
    }
    text = text_of(baseline_of(SIR | model | {"parameters": SIR["parameters"] | {"b": 0.25}}))
    assert "R0 = 1.6." in text and "the population grows at the rate 0.15" in text and "prevalence = 0.375" in text
    assert re.search("What enters the population S:[bN]{2} What leaves it S:μS I:μI", text)


def test_each_strain_has_its_number():
    found = baseline_of(source("two_strain"))
    numbers = [f"{strain.R0:.6g}" for strain in found.analysis.strains]
    assert len(set(numbers)) == 2 and all(number in text_of(found) for number in numbers)


def test_a_stratified_model_is_shown_once_and_by_level():
    found = baseline_of(STRATIFIED)
    plots = {plot.name: plot for plot in model_plots(found)}
    assert sorted(plots) == [
        *("bellman_cooke_0", "bellman_cooke_1", "bifurcation_against_R0", "bifurcation_contact", "endemic_by_age"),
        *("flow_diagram", "levels_R0", "levels_contact-R0", "levels_cure-R0", "output_sick", "r0_curves"),
        *("r0_vs_contact", "r0_vs_cure", "time_course", "tornado_R0", "tornado_sick"),
    ]
    assert not any(map(needs_sweeps, plots))
    # R0 is the leading eigenvalue of C/cure, and an entry's index is its share of that.
    k = (1 + np.eye(3)) / np.arange(1, 4)
    left, right = (np.abs(v[:, w.real.argmax()]) for w, v in map(np.linalg.eig, (k.T, k)))
    shares = np.outer(left, right) * k / (left @ k @ right)
    np.testing.assert_allclose(plots["levels_contact-R0"].draw().axes[0].collections[0].get_array(), shares)
    bars = plots["levels_cure-R0"].draw().axes[0].patches
    np.testing.assert_allclose([bar.get_height() for bar in bars], -shares.sum(axis=0))
    assert len(plots["tornado_R0"].draw().axes[0].patches) == 2
    assert re.findall(r"dI(\w*?)dt", text_of(found)) == ["age"]


@pytest.mark.parametrize(
    ("name", "in_report", "in_terminal"),
    [
        ("reinfection", ["Equilibria and stability"], ["Bellman–Cooke J"]),
        ("delayed_treatment", ["Equilibria and stability", "Delays"], ["Bellman–Cooke J", "unstable roots"]),
        ("seasonal", ["Seasons"], ["disease-free cycle"]),
    ],
)
def test_each_kind_of_model_gets_its_own_sections(name, in_report, in_terminal, capsys):
    page = render([Chapter(baseline_of(source(name)), [], [])], 0, [])
    assert re.findall("<h3>(Equilibria and stability|Delays|Seasons)</h3>", page) == in_report
    assert ("Roots with a positive real part" in page) == ("Delays" in in_report)
    print_analysis(name, [], as_json=False)
    assert re.findall("Bellman–Cooke J|unstable roots|disease-free cycle", capsys.readouterr().out) == in_terminal
