"""The Python API: the forms of its arguments, its errors, and the reuse of a derivation."""

import pickle

import pandas as pd
import pytest
from support import SIR, build, load, scattered

from tbsweep import InputError, api


def test_values_come_in_any_usual_form():
    model = build(SIR)
    found = [model.analyze(pd.Series({"beta": 5.5})), model.analyze(beta="11/2"), model.analyze({"β": 5.5})]
    assert [analysis.R0 for analysis in found] == pytest.approx([5] * 3)


def test_evaluate_keeps_the_index_and_the_users_columns():
    samples = pd.DataFrame({"beta": [1.1, 2.2], "R0": ["a", "b"]}, index=["x", "x"])
    for columns in ("R0", ["beta", "R0"]):
        found = build(SIR).evaluate(samples, columns=columns)
        assert (list(found), list(found.index)) == (["beta", "input_R0", "status", "R0"], ["x", "x"])
        assert found["R0"].tolist() == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.analyze(beta=None),
        lambda model: model.analyze(beta=float("nan")),
        lambda model: model.analyze(3),
        lambda model: model.evaluate({"beta": [1]}),
        lambda model: model.evaluate(pd.DataFrame({"beta": ["many"]})),
    ],
)
def test_mistakes_raise_input_error(call):
    with pytest.raises(InputError):
        call(build(SIR))


def test_analyze_derives_once(monkeypatch):
    model, made = build(SIR), []
    model.analyze()
    monkeypatch.setattr(api, "Derivation", made.append)
    assert (model.analyze(beta=5.5).R0, made) == (pytest.approx(5), [])


@pytest.mark.parametrize("name", ["post_exposure", "two_strain"])
def test_the_digits_do_not_depend_on_the_cores(name, monkeypatch):
    rows, found = scattered(name, 3000), []
    for cores in (1, 3):
        monkeypatch.setattr(api, "_cores", lambda cores=cores: cores)
        found.append(load(name).evaluate(rows))
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.parametrize("name", ["svir", "programme"])
def test_a_model_and_its_analysis_can_be_pickled_after_use(name):
    model = api.load_model(name)
    samples = pd.DataFrame({key: [value] for key, value in model.parameters.items()})
    rows = model.evaluate(samples)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).evaluate(samples), rows)
    analysis = model.analyze()
    assert pickle.loads(pickle.dumps(analysis)).to_dict() == analysis.to_dict()
