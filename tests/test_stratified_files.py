"""Stratified files, and the plain ones that they mean."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from support import ROOT, build

import tbsweep
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.strata.expansion import plain_text
from tbsweep.language.expressions import evaluate

AGES = """\
strata: {age: [child, adult, 65+]}
equations:
  S[age]: born[age] + S[age-1]/width[age-1] - (force[age] + 1/width[age])*S[age]
  I[age]: force[age]*S[age] - cure[age]*I[age]
definitions:
  force[age]: sum(contact[age, a]*I[a] for a in age)
  born[age]: 0
  born[child]: 1
infected: [I]
parameters:
  width[age]: [15, 50, 10]
  cure[age]: {value: [1, 2, 4], bounds: [0, 10]}
  contact[age, age]: [[0.1, 0.02, 0.03], [0.04, 0.05, 0.06], [0.07, 0.08, 0.09]]
"""
CONTACT = np.array([[0.1, 0.02, 0.03], [0.04, 0.05, 0.06], [0.07, 0.08, 0.09]])
FROM_FILE = AGES[: AGES.rindex("[[")] + "\n    file: contacts.csv\n    unit: a year\n"


def r0(cure=(1, 2, 4), contact=CONTACT):
    """Each age holds as many susceptibles as it is wide."""
    return max(abs(np.linalg.eigvals(np.array([[15], [50], [10]]) * contact / np.array(cure))))


def read(text):
    return read_model(Document(text, Path("model.yaml")))


def test_a_file_means_its_plain_one():
    text = AGES + "initial: {S[age]: [1, 2, 3], I[adult]: 1}\nseries: [I]\ncontrols: [cure, width[65+]]\n"
    model, plain = read(text), read(plain_text(Document(text, Path("model.yaml"))))
    assert plain.strata is None and plain.mathematics() == model.mathematics()
    assert str(model.equations["S_child"]) == "born_child - (force_child + 1/(width*width_child))*S_child"
    assert model.infected == list(model.series) == ["I_child", "I_adult", "I_65plus"]
    assert model.state_values("initial") == {"S_child": 1, "S_adult": 2, "S_65plus": 3, "I_adult": 1}
    assert (model.controls, model.factors) == (["cure", "width_65plus"], ["width", "cure", "contact"])
    assert model.strata.parameters["contact"].members["65+", "child"] == "contact_65plus_child"
    jsonschema.validate(yaml.safe_load(AGES), json.loads((ROOT / "workflow/schemas/model.schema.json").read_text()))


def test_the_bare_name_is_a_common_multiplier():
    model = build(AGES)
    analysis = model.analyze()
    assert analysis.R0 == pytest.approx(r0())
    assert analysis.thresholds["contact"] == pytest.approx([1 / r0()])
    levels = [analysis.sensitivity[f"cure_{level}"] for level in ("child", "adult", "65plus")]
    assert analysis.sensitivity["cure"] == pytest.approx(sum(levels)) == pytest.approx(-1)
    described = read(AGES)
    assert described.parameters["cure"].bounds == (0, 2.5)
    assert described.with_values({"cure[65+]": 8}).parameters["cure"].bounds == (0, 1.25)
    assert described.checked_values({"cure[age]": 3}) == {"cure_child": 3, "cure_adult": 3, "cure_65plus": 3}


@pytest.mark.parametrize(
    ("scenario", "rates"),
    [
        ("cure[child]: 7", [7, 4, 8]),
        ("cure_child: cure[adult] + 1", [5, 4, 8]),
        ("cure: cure + 1", [3, 5, 9]),
        ("cure[age]: [5, 6, 7], cure[adult]: 0", [5, 0, 7]),
    ],
)
def test_a_scenario_gives_a_level_its_value_whatever_the_multiplier(scenario, rates):
    model = read(AGES + f"scenarios: {{s: {{{scenario}}}}}")
    own = model.values | {"cure": 2}
    new = own | {name: evaluate(expr, own) for name, expr in model.scenarios["s"].items()}
    assert [new["cure"] * new[name] for name in model.strata.parameters["cure"].members.values()] == rates


def test_joint_constraints_and_targets_by_level():
    model = read(
        AGES + "joint: [{parameters: [width[child], width[adult]], correlation: [[1, 0.5], [0.5, 1]]}]\n"
        "constraints: [cure[age] <= width[age]]\noutputs: {sick[age]: I[age]}\n"
        "targets: {sick[age]: [0, 1], sick[adult]: [2, 3]}"
    )
    assert model.factors == ["width_child", "width_adult", "width_65plus", "cure", "contact"]
    assert [c.holds(model.values | {"cure": 3}) for c in model.uncertainty.constraints] == [True, True, False]
    assert [target.high for target in model.uncertainty.targets.values()] == [1, 3, 1]


def test_two_dimensions_and_keys_that_replace_others():
    model = read(
        "strata: {age: [a, b], risk: [low, high]}\n"
        "equations:\n  dI[age, risk]/dt: k[age, risk] - I[age, risk](t - 1)\n  I[b, risk]: 2\n  I[b, high]: all\n"
        "definitions:\n  all: sum(mix[x, a]*I[x, g] for x in age for g in risk)\n"
        "  mix[x in age, y in age]: k[x, low] - k[y+1, high]\n"
        "infected: [I[age, high]]\nparameters: {k[age, risk]: {a: [1, 2], b: {high: 4, low: 3}}}\n"
    )
    assert list(map(str, model.equations.values())) == [
        "k*k_a_low - I_a_low(t - 1)",
        "k*k_a_high - I_a_high(t - 1)",
        "2",
        "all",
    ]
    assert [model.with_definitions(model.values)[f"mix_{x}"] for x in ("a_a", "a_b", "b_a", "b_b")] == [-3, 1, -1, 3]
    assert model.infected == ["I_a_high", "I_b_high"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[15, 50, 10]", "[15, 50]", r"line 11: parameters.width\[age\]: the list has 2 entries, and age has 3 levels"),
        ("0.04, 0.05, ", "", "line 13: .* in the row adult, the list has 1 entries"),
        ("[1, 2, 4]", "[1, 20, 4]", r"line 12: parameters.cure\[age\], for adult: 20 is outside the bounds"),
        (
            "cure[age]*I",
            "cure[a]*I",
            r"line 4: equations.I\[age\], for child: in cure\[a\], the index 'a' is not bound",
        ),
        ("cure[age]*I", "cure*I", r"line 4: .* cure is stratified. Write cure\[age\]"),
        ("cure[age]*I", "cure[chlid]*I", "Did you mean 'child'"),
        ("cure[age]*I", "gama*I", r"line 4: equations.I\[age\], for child: unknown name 'gama'"),
        ("cure[age]*I", "age*I", "is an index, and has no value"),
        ("1/width[age])", "1/width[age+1])", r"for 65\+: the expression divides by zero"),
        ("contact[age, a]", "contact[a]", "wrong number of indices"),
        ("  born[age]: 0\n", "", r"for adult: born\[adult\] is not given"),
        ("born[child]", "born[kid]", r"line 8: .* 'kid' is no level of age"),
        ("born[child]: 1", "cure_adult: 1", r"line 12: .* cure\[adult\] and cure_adult are both cure_adult"),
        ("born[child]: 1", "m[age, child]: 1\n  m[adult, age]: 2", r"both give m\[adult, child\]"),
        ("born[child]: 1", "m[age, age]: cure[age]", "could be either index"),
        ("infected:", "initial: {S: 100}\ninfected:", "each level or their total"),
        ("bounds: [0, 10]", "range: [0.8, 1.2]", "or that of a common multiplier"),
        (
            "65+]",
            ", ".join(f"a{k}" for k in range(999)) + "]",
            "line 4: .* 2,002 compartments, beyond the limit of 1,500",
        ),
    ],
)
def test_mistakes_name_the_line_and_the_level(old, new, message):
    with pytest.raises(tbsweep.InputError, match=message):
        read(AGES.replace(old, new))


def with_matrix(folder, text, model=FROM_FILE):
    (folder / "contacts.csv").write_text(text, encoding="utf-8")
    return read_model(Document(model, folder / "model.yaml"))


LONG = "".join(
    f"{a},{b},{CONTACT[i, j]}\n"
    for j, b in enumerate(["child", "adult", "65+"])
    for i, a in enumerate(["child", "adult", "65+"])
)


@pytest.mark.parametrize(
    "text",
    [
        "0.1,0.02,0.03\n0.04,0.05,0.06\n0.07,0.08,0.09\n",
        ",adult,child,65+\n65+,0.08,0.07,0.09\nchild,0.02,0.1,0.03\nadult,0.05,0.04,0.06\n",
        "Contacts a year\n\nage;Child;Adult;65+;Total\nChild;0,1;0,02;0,03;1\n"
        "Adult;0,04;0,05;0,06;1\n65+;0,07;0,08;0,09;1\nTotal;1;1;1;3\nSource: made up\n",
        '"child" "adult" "65+"\n"child" 0.1 0.02 0.03\n"adult" 0.04 0.05 0.06\n"65+" 0.07 0.08 0.09\n',
        '"","V1","V2","V3"\n"1",0.1,0.02,0.03\n"2",0.04,0.05,0.06\n"3",0.07,0.08,0.09\n',
        "# child adult 65+\n1e-1 2e-2 3e-2\n4e-2 5e-2 6e-2\n7e-2 8e-2 9e-2\n",
        "65+,adult,child,age,note\n-,-,-,,\n0.03,0.02,0.1,child,\n0.06,0.05,0.04,adult,a\n0.09,0.08,0.07,65+,b\n",
        "of,with,contacts\n" + LONG,
    ],
)
def test_matrix_files(tmp_path, text):
    model = with_matrix(tmp_path, text)
    assert model.values == read(AGES).values == read(model.text).values
    assert model.files == (str(tmp_path / "contacts.csv"),)


@pytest.mark.parametrize(
    "text",
    ["15\n50\n10\n", "15,50,10\n", "adult,child,65+\n50,15,10\n", "age,mu,width\n65+,1,10\nadult,1,50\nchild,1,15\n"],
)
def test_a_file_for_one_dimension(tmp_path, text):
    assert with_matrix(tmp_path, text, AGES.replace("[15, 50, 10]", "{file: contacts.csv}")).values == read(AGES).values


@pytest.mark.parametrize(
    "text", ["1\n15\n50\n10\n", "1,15,50,10\n", "1,5\n2,5\n3,5\n", "x,1\nchild,1\nadult,1\n65+,1\n"]
)
def test_no_value_is_taken_for_a_label(tmp_path, text):
    with pytest.raises(tbsweep.InputError, match=r"a value too many|could count the rows"):
        with_matrix(tmp_path, text, AGES.replace("[15, 50, 10]", "{file: contacts.csv}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "3 × 3 values are needed"),
        (",child,adult,old\nchild,1,1,1\nadult,1,1,1\nold,1,1,1\n", "the row 'old' is no level of age"),
        ("adult,child,65+\n1,1,1\n1,1,1\n1,1,1\n", "Label both"),
        ("1,1,1\n1,,1\n1,1,1\n", r"line 2, at \[adult, adult\]: '': a number is needed"),
        (LONG.replace("adult,child", "child,child"), r"no row gives \[adult, child\]"),
    ],
)
def test_faulty_matrix_files(tmp_path, text, message):
    with pytest.raises(tbsweep.InputError, match=f"line 14: .*contacts.csv: .*{message}"):
        with_matrix(tmp_path, text)
