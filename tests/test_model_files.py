import json

import jsonschema
import pytest
import yaml
from support import ROOT, SIR, build, command, write

import tbsweep
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model
from tbsweep.study.schema import schemas

CLEAN = """\
title: Modèle
equations:
  S: mu - beta*S*I - mu*S
  I: beta*S*I - (gamma + mu)*I
infected: [I]
parameters:
  beta: 2
  gamma: 0.5
  mu: 0.001
"""
R0 = 2 / 0.501


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "m.yaml").write_bytes(CLEAN.replace("\n", "\r\n").encode(encoding))
    model = tbsweep.load_model(tmp_path / "m.yaml")
    assert (model.title, model.analyze().R0) == ("Modèle", pytest.approx(R0))
    assert not Document.read(tmp_path / "m.yaml").warnings


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Модель", "cp1251"),
        ("Модель", "koi8-r"),
        ("結核モデル", "shift_jis"),
        ("结核", "gbk"),
        ("결핵", "euc-kr"),
        ("Gruźlica płuc", "cp1250"),
    ],
)
def test_a_garbled_title_gives_a_warning(tmp_path, title, encoding):
    (tmp_path / "m.yaml").write_bytes(CLEAN.replace("Modèle", title).encode(encoding))
    (warning,) = read_model(Document.read(tmp_path / "m.yaml")).warnings
    assert "garbles line 1" in warning


@pytest.mark.parametrize(
    "changes",
    [
        {"0.001": "1e-3", "0.5": "1/2", "beta: 2": 'beta: "2"'},
        {"beta": "β₁", "mu:": "µ:", "mu": "μ"},
        {"  ": "\t", "title": "```yaml\ntitle", "0.001": "0.001\n```"},
        {"beta": "lambda", "gamma": "on", "mu": "no"},
        {"beta": "y", "gamma": "N", "mu": "pi"},
        {"  S:": "  S':", "  I:": "  dI/dt:"},
        {"mu - beta*S*I - mu*S": "- beta*S*I - mu*S + mu"},
        {" - ": " − ", "beta*": "beta·", "mu*": "mu×"},
        {"beta*S*I - (gamma + mu)*I": "[beta*S - (gamma + mu)]*I", "0.001": "1 × 10−3", "0.5": "0·5"},
    ],
)
def test_files_as_people_write_them(changes):
    text = CLEAN
    for old, new in changes.items():
        text = text.replace(old, new)
    assert build(text).analyze().R0 == pytest.approx(R0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(gamma + mu)", "(gama + mu)", "line 4: equations.I: unknown name 'gama'. Did you mean 'gamma'"),
        ("infected:", "infectd:", "line 5: infectd: unknown key.*'infected'"),
        ("  mu: 0.001", "  mu: 0.001\n  mu: 1", "line 10: parameters.mu: duplicate key, first given on line 9"),
        ("infected:", "definitions: {a: b, b: a}\ninfected:", "circular"),
        ("beta: 2", "beta: {value: 2, bounds: [0, 1]}", "parameters.beta: 2 is outside the bounds"),
        ("beta: 2", "beta: {value: 2, range: [3, 1]}", "reversed"),
        ("beta: 2", "beta: {value: 2, range: [0,5, 3]}", "ambiguous"),
        ("beta: 2", "beta: 0,5", "ambiguous"),
        ("- mu*S", "- mu*S*time", "Time is written t"),
        ("beta*S*I - (", "βSI - (", r"For a product, write beta\*S\*I"),
        ("beta: 2", "beta: {value: 2, range: [1·2, 3]}", "could be 1.2 or"),
        ("[I]", "[X]", "unknown compartment 'X'"),
        ("title: Modèle", "title: !!python/object/apply:os.getcwd []", "tags"),
        ("title: Modèle", "title: " + "[" * 200 + "]" * 200, "nested"),
    ],
)
def test_mistakes_name_the_place_and_the_cause(old, new, message):
    with pytest.raises(tbsweep.InputError, match=f"model.yaml.*{message}"):
        build(CLEAN.replace(old, new))


def test_limits(tmp_path):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(30))
    many = {"equations": {f"X{k}": "1" for k in range(1501)}, "infected": ["X0"], "parameters": {"a": 1}}
    for content, message in ((bomb, "aliases"), (many, "1,501 compartments"), (CLEAN + "#" * 2**22, "larger than")):
        with pytest.raises(tbsweep.InputError, match=message):
            tbsweep.load_model(write(tmp_path / "m.yaml", content))


def test_a_mistake_exits_with_2_before_any_job(tmp_path):
    closed = CLEAN.replace("mu - beta*S*I - mu*S", "-beta*S*I")
    done = command("run", write(tmp_path / "m.yaml", closed), cwd=tmp_path, status=2)
    assert "m.yaml: disease_free: the equations do not fix the size of S" in done.stderr
    assert not (tmp_path / "results").exists()


def test_published_schemas_are_current_and_accept_the_shipped_files():
    for name, content in schemas().items():
        assert (ROOT / "workflow/schemas" / name).read_text(encoding="utf-8") == content, "run `make schemas`"
    for path in (ROOT / "config").rglob("*.yaml"):
        schema = json.loads(schemas()[f"{'config' if path.stem == 'config' else 'model'}.schema.json"])
        content = yaml.safe_load(path.read_text(encoding="utf-8"))
        jsonschema.validate(content, schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(content | {"misspelt": 1}, schema)


def test_the_equations_of_a_run_keep_the_horizon():
    """The workflow derives from `mathematics`, so a trajectory would otherwise run on until it has settled."""
    mathematics = build(SIR | {"horizon": 7, "initial": {"S": 9, "I": 1}})._model.mathematics()
    assert build(mathematics).simulate()["time"].max() == 7
