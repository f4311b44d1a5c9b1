import libsbml
import numpy as np
import pandas as pd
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


def event(model, trigger, delay=None, Id="", **assignments):
    made = element(model, "Event", Id=Id, UseValuesFromTriggerTime=True)
    element(made, "Trigger", trigger, InitialValue=True, Persistent=True)
    if delay:
        element(made, "Delay", delay)
    for name, formula in assignments.items():
        model.getParameter(name).setConstant(False)
        element(made, "EventAssignment", formula, Variable=name)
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
    event(model, "I > 5", Id="lockdown", half="0")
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


def test_an_event_that_is_left_out_is_a_warning_of_every_result(tmp_path):
    model = tbsweep.load_model(imported(tmp_path, None)[0])
    assert "lockdown" in " ".join(model.analyze().warnings)
    with pytest.warns(UserWarning, match="lockdown"):
        model.simulate(times=[1])
    with pytest.warns(UserWarning, match="lockdown"):
        model.evaluate(pd.DataFrame({"beta": [2]}))


def with_beta(formula):
    return lambda model: model.getRule("beta").setMath(libsbml.parseL3Formula(formula))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_beta("delay(I, 3)"), "delays"),
        (with_beta("piecewise(1, I > 3, 2)"), "switches on the state"),
        (with_beta("floor(time)"), "rule for beta: a model file cannot express floor"),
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


def imported(folder, change):
    notes = import_sbml(sbml_file(folder, change), ["I"], folder / "m.yaml")
    return folder / "m.yaml", " ".join(notes)


def r0(folder, change):
    return tbsweep.load_model(imported(folder, change)[0]).analyze().R0


@pytest.mark.parametrize("stoichiometry", ["rational", "half*2"])
def test_a_stoichiometry_of_one_half(tmp_path, stoichiometry):
    """Each infection then gives 1.5 - 1 cases, which halves R0."""

    def change(model):
        product = model.getReaction("r1").getProduct(0)
        if stoichiometry == "rational":
            product.setDenominator(2)
        else:
            element(product, "StoichiometryMath", stoichiometry)

    assert r0(tmp_path, change) == pytest.approx(2)


def test_a_local_parameter_stays_in_its_reaction(tmp_path):
    def change(model):
        element(model.getReaction("r3").getKineticLaw(), "Parameter", Id="n", Value=100)
        model.getSBMLDocument().setLevelAndVersion(3, 1, False)
        model.getReaction("r1").getReactant(0).setId("n")  # whose stoichiometry is 1
        with_beta("2*n")(model)

    assert r0(tmp_path, change) == pytest.approx(4)


def test_long_names_and_names_that_would_hide_a_function(tmp_path):
    def change(model):
        long = "the_rate_of_" + "very_" * 20
        for name, value in {f"{long}a{long}": 1, f"{long}b{long}": 3, "t": 2, "tanh": 0.5}.items():
            element(model, "Parameter", Id=name, Value=value)
        with_beta(f"({long}b{long} - {long}a{long})*t*tanh + tanh(time)")(model)

    assert r0(tmp_path, change) == pytest.approx(4)


def test_the_written_file_says_what_the_user_must_add(tmp_path):
    path, notes = imported(tmp_path, lambda model: model.getParameter("half").unsetValue())
    assert "To be added before it can be analyzed: a value for half" in notes
    with pytest.raises(tbsweep.InputError, match=r"parameters\.half: the value is missing"):
        tbsweep.load_model(path)
    path.write_text(path.read_text().replace("half: #", "half: 0.25 #"))
    assert tbsweep.load_model(path).analyze().R0 == pytest.approx(4)


def events(model):
    element(model, "Parameter", Id="closed", Value=0)
    element(model, "Parameter", Id="day", Value=1.5)
    event(model, "time >= day", closed="1", k="k/2")
    event(model, "time > 2 && time < 9", delay="0.5", k="k + time + closed")
    event(model, "3 <= time", closed="0", half="5")  # mu has taken its value from `half` at the start
    event(model, "time >= 0", k="100")  # true from the start, so it never fires
    with_beta("piecewise(0.3, closed > 0, 2)")(model)


def level_3_event(trigger, delay=None, *, persistent=True, initial=True):
    def change(model):
        model.getSBMLDocument().setLevelAndVersion(3, 1, False)
        made = event(model, trigger, delay, k="3*k").getTrigger()
        made.setPersistent(persistent), made.setInitialValue(initial)

    return change


TIMED = {
    "fires twice": level_3_event("(time > 0.7 && time < 1.2) || time >= 2.2"),
    "negated": level_3_event("!(time < 1.2)", "0.2"),
    "at the start": level_3_event("time < 1.2 || time > 2.2", initial=False),
    "no delay to be cancelled in": level_3_event("time > 1.2 && time < 2.2", "0", persistent=False),
    "cancelled once": level_3_event("(time > 0.2 && time < 0.6) || (time > 1.2 && time < 3)", "1", persistent=False),
    "undefined before its time": with_beta("piecewise(2, time <= 1.2, 2/(1 + (time - 1.2)^1.5))"),
    "undefined after its time": with_beta("piecewise(1 + sqrt(2.2 - time), time < 2.2, 1)"),
    "smooth": with_beta("2*exp(-time/3) + sin(2*pi*time)^2 + abs(cos(time))/4"),
    "window": with_beta("piecewise(2, time < 1 || time > 3, 0.1*time, time <= 2, 0.7)"),
    "product": with_beta("2 - (time > 1 && !(time >= 2.5))"),
    "events": events,
}


@pytest.mark.parametrize("name", TIMED)
def test_imported_trajectories_are_those_of_libroadrunner(tmp_path, name):
    roadrunner = pytest.importorskip("roadrunner")

    def change(model):
        model.removeEvent(0)
        TIMED[name](model)

    path, notes = imported(tmp_path, change)
    assert "Events are left out" not in notes
    judge = roadrunner.RoadRunner(str(tmp_path / "model.xml"))
    judge.integrator.relative_tolerance = judge.integrator.absolute_tolerance = 1e-11
    expected = np.array(judge.simulate(0, 4, 9, ["time", "[S]", "[I]", "[R]", "cases"]))
    trajectory = (
        tbsweep.load_model(path).simulate(times=expected[:, 0]).pivot(index="time", columns="series", values="value")
    )
    assert trajectory[["S", "I", "R", "cases"]].to_numpy() == pytest.approx(expected[:, 1:], rel=1e-5)
