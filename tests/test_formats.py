"""Files made with a released version open in this one."""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, command

import tbsweep
from tbsweep.study.config import read_study
from tbsweep.workflow.tables import TABLES

STUDY = ROOT / "tests" / "format_1"
RELEASE = ROOT / "tests" / "release_4ebca79"


def test_format_1():
    assert read_study(STUDY / "config.yaml").sweeps["sis", "line"].rows == 4
    results = tbsweep.open_results(STUDY / "results")
    with pytest.warns(UserWarning, match="corrected since"):
        assert results.table("thresholds")["threshold"].tolist() == [1, 2]
    assert results.metadata("sis", "line")["fixed"] == {"gamma": 1.25}
    with pytest.warns(UserWarning, match="corrected since"):
        stored = results.samples("sis", "line")
    fresh = tbsweep.load_model(STUDY / "sis.yaml").evaluate(stored[["beta"]].assign(gamma=1.25))
    assert set(stored) - {"sample"} <= set(fresh)
    assert stored["prevalence"].tolist() == pytest.approx(fresh["prevalence"].tolist())


@pytest.mark.slow
def test_a_run_carries_on_in_a_folder_of_format_1(tmp_path):
    study = shutil.copytree(STUDY, tmp_path / "study")
    said = command("run", "--", "results/samples/sis/line", cwd=study).stderr
    assert "The samples of sis/line are out of date" in said
    assert tbsweep.open_results(study / "results").samples("sis", "line")["regime"].tolist()[1:3] == [
        "disease_free",
        "endemic",
    ]


@pytest.mark.filterwarnings("error::UserWarning")  # These numbers were right, so reading them must give no warning.
def test_the_results_of_release_4ebca79_open_whole():
    results = tbsweep.open_results(RELEASE / "results")
    tables = {name: results.table(name) for name in results.tables}
    assert len(tables) == 23
    assert tables.keys() <= TABLES.keys()
    for name, table in tables.items():
        stored = pq.read_table(RELEASE / "results" / "tables" / f"{name}.parquet")
        assert (list(table), len(table)) == (stored.column_names, len(stored))
    assert tables["baseline"]["R0"].tolist() == [2]
    assert tables["thresholds"].set_index("parameter")["threshold"]["beta"] == pytest.approx(1)
    assert set(tables["sobol"]["parameter"]) == set(tables["prcc"]["parameter"]) == {"beta", "gamma", "mu"}

    study, model = read_study(RELEASE / "config.yaml"), tbsweep.load_model(RELEASE / "sis.yaml")
    assert results.sweeps == sorted(study.sweeps) == [("sis", "global"), ("sis", "ranks")]
    for key, sweep in study.sweeps.items():
        stored = results.samples(*key)
        assert len(stored) == sweep.rows
        assert results.metadata(*key)["numerics_version"] == 2
        fresh = model.evaluate(stored[["beta", "gamma", "mu"]])
        for column in stored.select_dtypes("float"):
            assert stored[column].tolist() == pytest.approx(fresh[column].tolist(), nan_ok=True)


@pytest.mark.parametrize("what", ["baseline", "sis/ranks"])
def test_show_prints_the_results_of_release_4ebca79_without_a_warning(what):
    done = command("show", what, cwd=RELEASE)
    assert "R0" in done.stdout
    assert done.stderr == ""


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "tables").mkdir()
    about = {"tbsweep": json.dumps({"format_version": 2, "package_version": "9"})}
    pq.write_table(pa.table({"model": ["a"]}, metadata=about), tmp_path / "tables/baseline.parquet")
    with pytest.raises(tbsweep.InputError, match="written in format 2"):
        tbsweep.open_results(tmp_path).table("baseline")


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"scenarios": {"late": {"beta": "beta*step(t - 3)"}}}, "rates of another time"),
        ({"parameters": {"tau": {"value": 0}}}, "nothing fills"),
        ({"definitions": {"S": "N - I - R"}}, "no equation"),
    ],
)
def test_released_results_are_warned_of_only_the_errors_that_they_can_have(tmp_path, change, error):
    table = pq.read_table(RELEASE / "results/tables/baseline.parquet")
    about = json.loads(table.schema.metadata[b"tbsweep"])
    about["models"]["sis"] |= change
    (tmp_path / "tables").mkdir()
    pq.write_table(table.replace_schema_metadata({"tbsweep": json.dumps(about)}), tmp_path / "tables/baseline.parquet")
    with pytest.warns(UserWarning, match=f"corrected since: [^;]*{error}[^;]*$"):
        assert tbsweep.open_results(tmp_path).table("baseline")["R0"].tolist() == [2]
