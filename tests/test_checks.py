"""Warnings about slips in the equations."""

import pytest
from support import build, load, source


@pytest.mark.parametrize(
    "name",
    [
        "mseir",
        "vsir",
        "post_exposure",
        "reinfection",
        "two_strain",
        "malaria",
        "closed_covid",
        "leaky_vaccine",
        "treatment",
        "waning_chain",
    ],
)
def test_sound_models_get_no_warning(name):
    assert load(name).analyze().warnings == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("svir", ["beta*I*V*(1 - f) leaves V"]),
        ("sveeir", ["leaves V", "rho*beta*I*E/N enters E", "beta*I*R/N leaves R"]),
        ("vsir_printed", ["theta*R_m leaves R_m", "theta*S_m enters S_m", "no R0"]),
    ],
)
def test_the_papers_own_slips(name, expected):
    warnings = " ".join(load(name).analyze().warnings)
    assert [words for words in expected if words not in warnings] == []


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("post_exposure", " + pi*I_T -", " -", "pi*I_T leaves I_T and enters no compartment"),
        (
            "post_exposure",
            "(rho + alpha + d)*L_f\n",
            "(rho + d)*L_f\n",
            "alpha*L_f enters I_T and leaves no compartment",
        ),
        (
            "post_exposure",
            "I_T, R]",
            "I_T]",
            "uninfected compartment R feeds the infected I_T through the term theta*R",
        ),
        ("post_exposure", "- d*S", "- d*N", "S can go negative"),
        ("treatment", "nu*L - (d + r2)*I", "nu*L", "infected compartment I has no exit"),
        ("treatment", "  b: 0.02", "  b: 0.02\n  spare: 1", "parameter spare is never used"),
        ("svir", "V: theta*S -", "V: -", "theta*S leaves S and enters no compartment"),
        ("mseir", "- mu*I", "+ mu*I", "mu*I enters I"),
        ("quadratic_incidence", "  I: a*I**2*S\n", "  I: a*I*S\n", "which is not in its equation"),
        ("treatment", "T: r1*L + ", "T: ", "r1*L leaves L and enters no compartment"),
    ],
)
def test_a_slip_is_named(name, old, new, expected):
    text = source(name).read_text(encoding="utf-8")
    assert old in text
    assert any(expected in warning for warning in build(text.replace(old, new, 1)).analyze().warnings)


def test_a_forgotten_infected_compartment_gives_no_plausible_r0():
    analysis = build(source("post_exposure").read_text(encoding="utf-8").replace("I_T, R]", "I_T]")).analyze()
    assert (analysis.R0, analysis.status) == (None, "fed_by_uninfected")
