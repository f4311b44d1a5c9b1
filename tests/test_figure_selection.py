"""Which figures a run draws, and which outputs are too flat to get indices."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from baselines import baseline_of
from support import SIR, build, command, write
from sweeps import document, drawn, planned

from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.model_file import read_model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.output.figures.catalogue import model_plots
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.selection import MAX_MAIN, chosen
from tbsweep.store.samples import SampleReader
from tbsweep.study.aggregate import aggregate
from tbsweep.sweeps.statistics.given_data import PrccIndex


def names(plots, *patterns):
    return [plot.name for plot in chosen(plots, patterns)]


def test_no_place_crowds_out_another_and_named_figures_come_on_top():
    plots = [Plot(f"output_{k}", "outputs", "", None) for k in range(100)]
    plots += [Plot("data", "data", "", None), Plot("extra_a", "data", "", None, is_main=False)]
    main = [*(f"output_{k}" for k in range(MAX_MAIN - 1)), "data"]
    assert names(plots) == main
    assert set(names(plots, "extra_*", "output_99")) == {*main, "extra_a", "output_99"}
    assert len(names(plots, "*")) == len(plots)


def test_a_flat_curve_is_offered_but_not_drawn():
    model = SIR | {"parameters": SIR["parameters"] | {"size": 2}, "controls": ["size", "beta"]}
    model["outputs"] = {"total": "S + I + R", "gone": "1e-20*I", "scale": "size"}
    plots = list(model_plots(baseline_of(model)))
    assert {"r0_vs_size", "r0_vs_gamma", "tornado_R0"} <= {plot.name for plot in plots} - set(names(plots))
    assert {"r0_vs_beta", "r0_curves", "local_indices"} <= set(names(plots))
    panels = next(plot for plot in plots if plot.name == "local_indices").draw().axes
    assert [axes.get_title() for axes in panels] == ["$R_{0}$", "scale"]


def test_numerical_noise_gets_a_sentence_and_no_indices(tmp_path):
    content = {
        "equations": {"I": "beta*I*(1 - I) - gamma*I", "X": "-gamma*X"},
        "infected": ["I"],
        "initial": {"I": 0.01, "X": 1},
        "parameters": {"beta": 3, "gamma": 1},
        "outputs": {
            "cancelled": "1e9*(at(X, 2) - exp(-2*gamma))",
            "integrated": "at(X, 2)*exp(2*gamma)",  # This is 1, apart from the integrator's error.
            "gone": "exp(-60*gamma)",
            "slight": "1 + 1e-7*beta",
            "small": "1e-9*I",
            "signed": "beta - 3",
        },
    }
    kernel = Kernel(Derivation(model := read_model(document(content))).equations())
    sweep = planned("lhs", 64, model)
    rows = build(content).evaluate(drawn(sweep)).assign(sample=range(64), status="ok")
    pq.write_table(pa.Table.from_pandas(rows), tmp_path / "rows")
    found = aggregate(SampleReader([tmp_path / "rows"], 64), sweep, kernel, None)
    notes = {row.output: row.note for row in found.of(PrccIndex)}
    assert {row.output for row in found.of(PrccIndex) if row.prcc is not None} == {"R0", "slight", "small", "signed"}
    assert notes["cancelled"] == "constant at 0, up to numerical error" and notes["gone"].startswith("0 in effect")
    assert float(notes["integrated"].split()[2].rstrip(",")) == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_any_figure_is_a_target_and_does_not_outlive_its_results(tmp_path):
    write(tmp_path / "m.yaml", SIR | {"controls": ["beta"]})
    write(tmp_path / "config.yaml", {"models": ["m.yaml"], "sweeps": {}, "figures": ["r0_vs_g*"]})
    folder = tmp_path / "results/figures/m"
    command("run", "--", "results/figures/m/r0_vs_mu.pdf", cwd=tmp_path)
    assert sorted(path.stem for path in folder.glob("r0_vs_*.png")) == ["r0_vs_beta", "r0_vs_gamma", "r0_vs_mu"]
    write(tmp_path / "m.yaml", SIR | {"controls": ["beta"], "title": "Edited"})
    command("run", "--", "results/figures/m/r0_vs_beta.pdf", cwd=tmp_path)
    assert sorted(path.stem for path in folder.glob("r0_vs_*.png")) == ["r0_vs_beta", "r0_vs_gamma"]
