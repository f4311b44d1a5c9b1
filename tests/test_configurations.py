import pytest
from support import SIR, command, write

from tbsweep import InputError
from tbsweep.study.config import read_study


def study(folder, sweep, model=SIR):
    write(folder / "sir.yaml", model)
    return read_study(write(folder / "config.yaml", {"models": ["*.yaml"], "sweeps": {"s": sweep}}))


def table(folder, text, model=SIR, encoding="utf-8"):
    (folder / "draws.csv").write_bytes(text.encode(encoding))
    found = study(folder, {"design": "table", "file": "draws.csv"}, model)
    (content,) = (t.content.to_pydict() for t in found.tables.values())
    return {name: content[header] for name, header in found.sweeps["sir", "s"].table_parameters.items()}


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"design": "sobel"}, "Did you mean 'sobol'"),
        ({"design": "lhs", "vary": ["bta"]}, "Did you mean 'beta'"),
        ({"design": "lhs", "vary": {"beta": [2, 1]}}, "reversed"),
        ({"design": "lhs", "models": ["sit"]}, "unknown model 'sit'"),
        ({"design": "lhs", "vary": ["beta"], "set": {"beta": 1}}, "both set and varied"),
        ({"design": "grid", "samples": 10}, "this key is for"),
        ({"design": "grid", "vary": {"beta": [-1, 1]}}, "outside the bounds"),
        ({"design": "table", "file": "absent.csv"}, "no such file"),
    ],
)
def test_mistakes_in_a_sweep(tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, sweep)


def test_two_models_of_one_name(tmp_path):
    write(tmp_path / "a/m.yaml", SIR), write(tmp_path / "b/m.yaml", SIR)
    with pytest.raises(InputError, match="two models are named 'm'"):
        read_study(write(tmp_path / "config.yaml", {"models": ["*/m.yaml"]}))


def test_a_sample_count_that_is_no_power_of_two_gets_a_message(tmp_path):
    assert "Use 512 or 1024" in study(tmp_path, {"design": "sobol", "samples": 1000}).warnings[0]


@pytest.mark.parametrize(("limit", "message"), [(10**9, "the limit is 1,000,000,000"), (10**20, "the disk has")])
def test_a_run_that_cannot_fit_is_refused_at_once(tmp_path, limit, message):
    sweeps = {"s": {"design": "lhs", "samples": 10**15}}
    config = write(tmp_path / "c.yaml", {"models": ["svir"], "max_rows": limit, "sweeps": sweeps})
    assert message in " ".join(command("run", config, "--out", tmp_path / "out", status=2).stderr.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("beta,gamma\n1.5,0.25\n2,\n", "utf-8"),
        ("beta;gamma\r\n1,5;0,25\r\n2;\r\n", "utf-8-sig"),
        ("Tirages à la main\n\n Beta \tGAMMA\tnote\n1.5\t1/4\tx\n\t\t\n2\t\ty\n", "utf-16"),
        ('β,γ\n"1,5","0,25"\n2,NA\n', "utf-8"),
    ],
)
def test_sample_tables_as_people_write_them(tmp_path, text, encoding):
    assert table(tmp_path, text, encoding=encoding) == {"beta": [1.5, 2], "gamma": [0.25, None]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta,gamma\n1,5,0,25\n", "line 2: 4 cells under 2 headers"),
        ("beta;gamma\n1,500;2\n", "decimal mark or a thousands separator"),
        ("beta\nlarge\n", "line 2: 'large'"),
        ("BETA,Beta\n1,2\n", "both mean beta"),
        ("DT\n1\n", "could be dT or Dt"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text, SIR | {"parameters": SIR["parameters"] | {"dT": 1, "Dt": 1}})
