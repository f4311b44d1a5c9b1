"""Warnings about likely errors in the equations."""

import pytest
from injected_errors import CORRECT_MODELS, inject_errors, is_detected, model_of
from support import build, load, source

from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model


def warnings_of(name, old="", new=""):
    text = source(name).read_text(encoding="utf-8")
    assert old in text
    return Derivation(read_model(Document(text.replace(old, new, 1), source(name)))).warnings()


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
def test_correct_models_get_no_warning(name):
    assert warnings_of(name) == []


@pytest.mark.parametrize("name", CORRECT_MODELS)
def test_correct_structures_get_no_warning(name):
    assert Derivation(model_of(CORRECT_MODELS[name])).warnings() == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("svir", ["beta*I*V*(1 - f) leaves V"]),
        ("sveeir", ["leaves V", "rho*beta*I*E/N enters E", "beta*I*R/N leaves R"]),
        ("vsir_printed", ["theta*R_m leaves R_m", "theta*S_m enters S_m", "no R0"]),
    ],
)
def test_the_papers_own_errors(name, expected):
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
def test_an_error_is_named(name, old, new, expected):
    assert any(expected in warning for warning in warnings_of(name, old, new))


@pytest.mark.parametrize(
    ("name", "changed", "expected"),
    [
        ("sirs", {"S": "A - mu*S + w*R"}, "beta*S*I/N enters I"),
        ("sirs", {"R": "gamma*S - (w + mu)*R"}, "gamma*I leaves I"),
        ("sirs", {"R": "-(w + mu)*R"}, "Nothing enters R"),
        ("sirs", {"R": "2*gamma*I - (w + mu)*R"}, "More arrives from I"),
        ("quarantine", {"Q": "g1*E - k2*Q"}, "Nobody dies in Q"),
        ("quarantine", {"Q": "g1*E - k2*Q - mu*E"}, "Q can go negative: the term -mu*E"),
        ("coinfection", {"Y": "b2*(Y + Z)*S - b1*(X + Z)*Y - (g2 + mu + d2)*Y"}, "g1*Z leaves Z"),
        ("sirs", {"I": "beta*I*I/N - (mu + d + gamma)*I"}, "beta*S*I/N leaves S"),
        ("detection", {"U": "k*E - 4*q*k*E - (mu + d2 + det + self)*U"}, "into U is negative"),
    ],
)
def test_each_kind_of_evidence(name, changed, expected):
    warnings = " ".join(
        Derivation(
            model_of(CORRECT_MODELS[name] | {"equations": CORRECT_MODELS[name]["equations"] | changed})
        ).warnings()
    )
    assert expected in warnings


def test_no_word_in_a_description_has_a_say():
    equations = {"S": "A - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
    for words in ("airborne transmission", "birth rate", "death rate"):
        content = {
            "equations": equations,
            "infected": ["I"],
            "parameters": {"beta": {"value": 1, "description": words}},
        }
        assert Derivation(model_of(content)).warnings() == ["The term beta*S*I enters I and leaves no compartment."]


def test_wrong_signs_and_compartments_are_all_detected_in_a_plain_model():
    errors = (wrong for wrong in inject_errors(model_of(CORRECT_MODELS["quarantine"])) if wrong[0] != "dropped term")
    assert [equation for _, equation, model in errors if not is_detected(model)] == []


def test_a_size_that_is_given_twice_is_named():
    closed = {"equations": {"S": "-b*S*I/N", "I": "b*S*I/N - g*I"}, "infected": ["I"], "parameters": {"N": 5000}}
    assert "parameter N" in Derivation(model_of(closed | {"initial": {"S": 4990, "I": 10}})).warnings()[0]
    assert Derivation(model_of(closed | {"initial": {"S": "N - 10", "I": 10}})).warnings() == []


def test_a_forgotten_infected_compartment_gives_no_plausible_r0():
    analysis = build(source("post_exposure").read_text(encoding="utf-8").replace("I_T, R]", "I_T]")).analyze()
    assert (analysis.R0, analysis.status) == (None, "fed_by_uninfected")
