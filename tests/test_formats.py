"""Files made with a released version open in this one."""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, command

import tbsweep
from tbsweep.study.config import read_study

STUDY = ROOT / "tests" / "format_1"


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


def test_a_run_carries_on_in_a_folder_of_format_1(tmp_path):
    study = shutil.copytree(STUDY, tmp_path / "study")
    said = command("run", "--", "results/samples/sis/line", cwd=study).stderr
    assert "The samples of sis/line are out of date" in said
    assert tbsweep.open_results(study / "results").samples("sis", "line")["regime"].tolist()[1:3] == [
        "disease_free",
        "endemic",
    ]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "tables").mkdir()
    about = {"tbsweep": json.dumps({"format_version": 2, "package_version": "9"})}
    pq.write_table(pa.table({"model": ["a"]}, metadata=about), tmp_path / "tables/baseline.parquet")
    with pytest.raises(tbsweep.InputError, match="written in format 2"):
        tbsweep.open_results(tmp_path).table("baseline")
