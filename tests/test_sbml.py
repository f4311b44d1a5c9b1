import libsbml
import pytest
from support import command

import tbsweep
from tbsweep.sbml.importing import import_sbml


def element(parent, kind, formula=None, **values):
    made = getattr(parent, f"create{kind}")()
    for key, value in values.items():
        getattr(made, f"set{key}")(value)
    if formula:
        made.setMath(libsbml.parseL3Formula(formula))
    return made


def sbml_file(folder, change=None):
    """An SIR model in a town of size 4, with births 6, so that S = 6/(4·0.5) = 3 and R0 = 2·3/(1 + 0.5) = 4."""
    document = libsbml.SBMLDocument(2, 4)
    model = element(document, "Model", Name="A test: 100% #1")
    element(model, "FunctionDefinition", "lambda(k, a, b, k*a*b)", Id="meeting")
    element(model, "Compartment", Id="town", Size=4)
    for name, amount in (("S", 40), ("I", 0), ("R", 0)):
        element(model, "Species", Id=name, Compartment="town", InitialAmount=amount)
    for name, value in {"half": 0.25, "k": 6, "mode": 1, "seed": 2, "mu": 0, "beta": 0, "cases": 0}.items():
        element(model, "Parameter", Id=name, Value=value, Constant=name not in ("beta", "cases"))
    element(model, "InitialAssignment", "2*half", Symbol="mu")
    element(model, "InitialAssignment", "seed/town", Symbol="I")
    element(model, "AssignmentRule", "piecewise(2, mode == 1, 9)", Variable="beta")
    element(model, "RateRule", "meeting(beta, S, I)", Variable="cases")
    reactions = [("", "S", "k"), ("SI", "II", "town*meeting(beta, S, I)"), ("I", "R", "town*k*I")]
    for number, (reactants, products, law) in enumerate(reactions + [(x, "", f"town*mu*{x}") for x in "SIR"]):
        reaction = element(model, "Reaction", Id=f"r{number}")
        for kind, names in (("Reactant", reactants), ("Product", products)):
            for name in names:
                element(reaction, kind, Species=name)
        element(reaction, "KineticLaw", law)
    element(model.getReaction("r2").getKineticLaw(), "Parameter", Id="k", Value=1)
    element(element(model, "Event", Id="lockdown"), "Trigger", "time > 5")
    if change:
        change(model)
    libsbml.writeSBMLToFile(document, str(folder / "model.xml"))
    return folder / "model.xml"


def test_import(tmp_path):
    done = command("import", sbml_file(tmp_path), "--infected", "I", "--to", tmp_path / "m.yaml")
    assert "Events are left out" in done.stderr and "lockdown" in done.stderr
    model = tbsweep.load_model(tmp_path / "m.yaml")
    assert (model.title, model.compartments) == ("A test: 100% #1", ["S", "I", "R", "cases"])
    assert model.parameters == {"half": 0.25, "k": 6, "seed": 2, "beta": 2, "town": 4, "k_r2": 1}
    assert model.analyze().R0 == pytest.approx(4)
    assert "initial:\n  S: 10\n  I: seed/town\n" in (tmp_path / "m.yaml").read_text()
    assert (
        "overwrites nothing"
        in command("import", tmp_path / "model.xml", "--infected", "I", "--to", tmp_path / "m.yaml", status=2).stderr
    )


def with_beta(formula):
    return lambda model: model.getRule("beta").setMath(libsbml.parseL3Formula(formula))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_beta("2 + time"), "rule for beta: an explicit time"),
        (with_beta("delay(I, 3)"), "delays"),
        (with_beta("piecewise(1, I > 3, 2)"), "switches on the state"),
        (with_beta("sin(I)"), "cannot express sin"),
        (with_beta("beta + 1"), "circ"),
        (lambda model: element(model, "AlgebraicRule", "S - 1"), "algebraic rule"),
        (lambda model: element(model, "RateRule", "1", Variable="town"), "size that changes"),
    ],
)
def test_what_cannot_be_represented_is_refused(tmp_path, change, cause):
    with pytest.raises(tbsweep.InputError, match=cause):
        import_sbml(sbml_file(tmp_path, change), ["I"], tmp_path / "m.yaml")
    assert not (tmp_path / "m.yaml").exists()


def test_a_file_that_is_no_sbml(tmp_path):
    (tmp_path / "a.xml").write_text("<html>")
    with pytest.raises(tbsweep.InputError, match="not valid SBML"):
        import_sbml(tmp_path / "a.xml", ["I"], tmp_path / "m.yaml")
