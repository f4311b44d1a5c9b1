"""What the five papers print, and the verdict on each figure."""

from decimal import Decimal

import pytest
from support import described, load, scattered

from tbsweep.analysis.claims import _compare_digits, check_claim
from tbsweep.derive.derivation import Derivation
from tbsweep.kernel.evaluation import Kernel

# The first letter of each verdict, in the order of the model file's claims.
VERDICTS = {
    "post_exposure": "rrrrr ddddd rr cddddd cd rcccddcdc",
    "mseir": "rrrr uu uu dr dr uu uu uu dr",
    "svir": "rrr rddd d rr dd",
    "vsir": "rdr rrdd uu uu uu uu dr dr dr dr dr dr dd dd",
    "vsir_printed": "rru rrrd" + " dr" * 10 + " dd",
    "sveeir": "ddr",
}


@pytest.mark.parametrize("name", VERDICTS)
def test_verdicts(name):
    model = described(name)
    kernel = Kernel(Derivation(model).equations())
    findings = [check_claim(model, kernel, claim) for claim in model.claims]
    assert "".join(finding.verdict[0] for finding in findings) == VERDICTS[name].replace(" ", "")
    assert all(finding.reason for finding in findings if finding.verdict == "undefined")


def test_figures_of_post_exposure():
    analysis = load("post_exposure").analyze()
    assert analysis.R0 == pytest.approx(1.6684, abs=5e-5)
    assert analysis.thresholds["beta_1"] == [pytest.approx(0.510082, abs=5e-7)]
    assert analysis.sensitivity["d_T"] == pytest.approx(-0.8731, abs=5e-5)
    assert (analysis.sensitivity["Lambda"], analysis.thresholds["Lambda"]) == (0, [])


def test_the_printed_vsir_has_no_r0_and_still_an_endemic_state():
    analysis = load("vsir_printed").analyze(psi=1)
    assert (analysis.R0, analysis.status) == (None, "negative_disease_free_state")
    assert [(e.kind, e.bc_J) for e in analysis.equilibria] == [("endemic", pytest.approx(0.00312, abs=5e-6))]


@pytest.mark.parametrize("name", [name for name in VERDICTS if name != "vsir_printed"])
def test_the_ranges_straddle_the_threshold(name):
    rows = scattered(name, 500).rank() / 501
    r0 = load(name).evaluate(rows.apply(lambda u: described(name).parameters[u.name].range.quantile(u)))["R0"]
    assert 0.05 < (r0 > 1).mean() < 0.95


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        ("0.5682", "reproduced"),
        ("0.5681", "reproduced"),
        ("0.5680", "close"),
        ("0.575", "differs"),
        ("-0.5", "differs"),
    ],
)
def test_printed_digits_may_be_rounded_or_cut(printed, verdict):
    assert _compare_digits(0.568182, Decimal(printed)) == verdict
