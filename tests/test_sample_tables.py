"""Sample tables as other programs save them."""

import gzip
import re
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import SIR, write

from tbsweep import InputError
from tbsweep.inputs.document import Document
from tbsweep.inputs.letter_case import case_warnings, duckdb_names
from tbsweep.inputs.model_file import read_model
from tbsweep.inputs.tables.sample_table import read_sample_table

DRAWS = {"beta": [1.5, 2], "gamma": [0.25, 3]}
STAN = "# model = sir\n" + "#   gamma = 0.05 (Default)\n" * 50
AGES = {
    "strata": {"age": ["child", "old"]},
    "equations": {"I[age]": "(b[age] - c[age, age])*I[age]"},
    "infected": ["I"],
}
AGES["parameters"] = {"b[age]": 1, "c[age, age]": 1}


def model_of(folder, content):
    return read_model(Document.read(write(folder / "sir.yaml", content)))


def read(folder, content, model=SIR):
    """The parameters' values, the warnings, and the account of the columns."""
    path, model = folder / "draws.txt", model_of(folder, model)
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_sample_table(path, model.parameters)
    matched, warnings = table.match(model)
    return (
        {name: table.content[h].to_pylist() for name, h in matched.items()},
        " ".join(warnings),
        table.account(matched),
    )


def with_parameters(*names):
    return SIR | {"parameters": SIR["parameters"] | dict.fromkeys(names, 1)}


@pytest.mark.parametrize(
    "content",
    [
        f"{STAN}lp__,beta,gamma\n# Adaptation terminated\n# 0.5, 0.7, 0.1\n-1,1.5,0.25\n-2,2,3\n# \n#  Elapsed: 1 s\n",
        "beta[1],gamma.1\n1.5,0.25\n2,3\n",
        '"beta" "gamma"\n"1" 1.5 0.25\n"7" 2 3\n',
        '"beta","gamma"\n"a",1.5,0.25\n"b",2,3\n',
        "beta\tgamma\n1\t1.5\t0.25\n2\t2\t3\n",
        '"";"beta";"gamma"\n"1";1,5;0,25\n"2";2;3\n',
        "Draws of beta and gamma\n   beta   gamma\n   ----   -----\n    1.5    0.25\n      2       3\n",
        "| beta | gamma |\n|---|---|\n| 1.5 | 1/4 |\n| 2 | 3 |\n",
        "#,beta,gamma\n1,1.5,0.25\n2,2,3\n",
        "id,beta,gamma\n#1,1.5,0.25\n#2,2,3\n",
        "id,beta,gamma\n#N/A,1.5,0.25\nb,2,3\n",
        "sep=;\nbeta (1/year);gamma [per day]\n1·5;2.5 × 10−1\n2;3\n",
        "lockdown,beta,gamma\ntotal,1.5,0.25\nmean,2,3\n",
        gzip.compress(b"beta,gamma\n1.5,0.25\n2,3\n", mtime=0),
    ],
)
def test_layouts(tmp_path, content):
    assert read(tmp_path, content)[:2] == (DRAWS, "")


@pytest.mark.parametrize(("header", "delimiter"), [("beta,gamma", ","), ("beta gamma", " "), ("beta, gamma", " ")])
def test_savetxt(tmp_path, header, delimiter):
    np.savetxt(tmp_path / "draws.txt", np.transpose(list(DRAWS.values())), header=header, delimiter=delimiter)
    assert read(tmp_path, None)[:2] == (DRAWS, "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id,beta,gamma\na,1.5,0.25\n# b,90,1\nc,2,3\n", "commented out are no samples: line 3"),
        ("beta,gamma\n1.5,0.25\n#90,1\n2,3\n", "commented out"),
        ("id,beta,gamma\na,1.5,0.25\nb,2,3\nTotal,3.5,3.25\n", "line 4 holds 'Total'"),
        ("beta,gamma\n1.5,0.25\n2,3\nSum:,3.25\n", "line 4 holds 'Sum:'"),
        ("beta,gamma\n1/year,1\n1.5,0.25\n2,3\n", "line 2 holds units"),
        ("beta,gamma\n(yr⁻¹),-\n1.5,0.25\n2,3\n", "line 2 holds units"),
        ("beta,gamma\n1.5,0.25\n2,3\n\nSource: our fit\n", "line 5 holds a note"),
        ("beta,gamma,log_mu\n1.5,0.25,1\n2,3,1\n", "'log_mu' .* transform it back"),
        ("beta,gamma,note\n1.5,0.25,Москва\n2,3,\n".encode("cp1251"), "garbles line 2"),
    ],
)
def test_rows_that_are_left_out_give_a_warning(tmp_path, text, warning):
    values, warnings, _ = read(tmp_path, text)
    assert values == DRAWS
    assert re.search(warning, warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta\n2024-01-05\n", "line 2: '2024-01-05': it is not a number"),
        ("beta\n1+1\n", "not a number"),
        ("beta,gamma\n1,5,1\n2,5,1\n", "3 cells under 2 headers"),
        ("id,beta\na,1,5\nb,2,5\n", "3 cells under 2 headers"),
        ("beta\tgamma\n9\t1\t5\n11\t1\t6\n", "3 cells under 2 headers"),
        ("beta gamma\n1 2\n3\n", "line 3: 1 cells under 2 headers"),
        ("beta,gamma\n%,1/year\n5,1\n", "the unit '%' scales"),
        ("id,beta\na,1\nb,2\nTotal,7\n", "a sample or a total"),
        (",beta\ncount,100\nmean,2.1\nstd,0.4\nmin,1.2\n", "'std' beside a mean is a summary"),
        ('beta,note\n1,"open\n2,b\n', "line 2: a quotation mark is left open"),
        ("log_beta\n1\n", "The first is 'log_beta'"),
        ("k[0],k[1]\n1,2\n", "by their numbers or in their order"),
        (gzip.compress(b"beta\n" + b"1\n" * 99, mtime=0)[:-9], "not a whole gzip file"),
        (b"PK\x03\x04 and no more", "not a whole .xlsx"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, with_parameters("k_1", "k_2"))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me: beta is per year"])
    sheet = book.create_sheet("draws")
    for row in ([], [None, "id", "beta", "gamma"], [None, "a", 1.5, "1/4"], [None, "b", 2, 3]):
        sheet.append(row)
    book.save(tmp_path / "draws.txt")
    assert read(tmp_path, None)[0] == DRAWS
    sheet.append([None, "c", "=C3*2", 1])  # which nothing has computed
    book.save(tmp_path / "draws.txt")
    with pytest.raises(InputError, match=r"line 5: '=C3\*2'"):
        read(tmp_path, None)


@pytest.mark.parametrize(
    "header",
    [
        "b[child],b_old,c[old,child]",
        'b[1],b[2],"c[2,1]"',
        "b.1,b.2,c.2.1",
        'b[0],b[1],"c[1, 0]"',
        "B.child,b.old,c_old_child",
    ],
)
def test_levels(tmp_path, header):
    assert read(tmp_path, f"{header}\n1,2,3\n", AGES)[:2] == ({"b_child": [1], "b_old": [2], "c_old_child": [3]}, "")


def test_ambiguous_levels(tmp_path):
    assert "multiplies every level of b" in read(tmp_path, "b\n2\n", AGES)[1]
    with pytest.raises(InputError, match="counted from 0 or from 1"):
        read(tmp_path, "b[1]\n2\n", AGES)


def test_the_summary_of_the_columns(tmp_path):
    account = read(tmp_path, "chain,k[1],k.2,BETA\n1,1,1,1\n", with_parameters("k_1", "k2"))[2]
    assert (
        account
        == "draws.txt supplies k_1 (as 'k[1]'), k2 (as 'k.2'), beta (as 'BETA') in 1 row. It only carries chain."
    )


def test_columns_that_duckdb_renames(tmp_path):
    duckdb = pytest.importorskip("duckdb")
    columns = ["r0", "d", "D", "d_1", "R0", "δ", "Δ", "ab", "Ab", "AB"]
    pq.write_table(pa.table({name: [1] for name in columns}), tmp_path / "rows.parquet")
    renamed = duckdb_names(columns)
    assert [renamed.get(name, name) for name in columns] == duckdb.read_parquet(str(tmp_path / "rows.parquet")).columns
    (warning,) = case_warnings(model_of(tmp_path, with_parameters("r0", "d", "D")), ["r0"], [])
    assert "write R0_1 for R0, sens_D_1 for sens_D" in warning
    assert not case_warnings(model_of(tmp_path, SIR), ["beta"], [])


def test_a_mean_and_a_spread_count_to_the_digits_that_are_shown(tmp_path):
    values, warnings, _ = read(tmp_path, "id,beta\n1,1.1\n2,1.2\n3,1.2\n4,0.8\nMean,1.1\nSD,0.2\n")
    assert values == {"beta": [1.1, 1.2, 1.2, 0.8]} and "'SD' of the rows above" in warnings


def test_parquet_is_still_found_once_the_working_folder_has_changed(tmp_path, monkeypatch):
    pq.write_table(pa.table({"beta": [1.5, 2]}), tmp_path / "draws.parquet")
    monkeypatch.chdir(tmp_path)
    table = read_sample_table(Path("draws.parquet"), ["beta"])
    monkeypatch.chdir(tmp_path.parent)
    assert next(table.batches()).to_pydict() == {"beta": [1.5, 2]}


@pytest.mark.parametrize(
    "text",
    [
        '"beta"\n"1" 1.5\n"2" 250\n',
        '"beta"\n"1"\t1.5\n"2"\t250\n',
        "beta\n1 1.5\n2 250\n",
        '"beta"\n"a",1.5\n"b",250\n',
    ],
)
def test_a_single_column_with_row_names(tmp_path, text):
    assert read(tmp_path, text)[0] == {"beta": [1.5, 250]}


def test_a_single_column_keeps_its_decimal_commas_and_its_spaces(tmp_path):
    assert read(tmp_path, "beta\n1,5\n2,5\n")[0] == {"beta": [1.5, 2.5]}
    assert read(tmp_path, "beta\n1 500\n2 250\n")[0] == {"beta": [1500, 2250]}


def test_a_total_without_a_label(tmp_path):
    values, warnings, _ = read(tmp_path, "name,beta,gamma\nlow,1.5,0.25\nhigh,2,3\n,3.5,3.25\n")
    assert values == DRAWS
    assert "line 4 holds the total of the rows above, and is no sample" in warnings
    values, warnings, _ = read(tmp_path, "beta,gamma\n1.5,0.25\n2,3\n3.5,3.25\n")
    assert values["beta"] == [1.5, 2, 3.5]
    assert "line 4 is the sum of the rows above, and is read as a sample" in warnings
    assert read(tmp_path, "beta\n1\n2\n3\n")[1] == ""


@pytest.mark.parametrize("header", ["weight", "Weights", "w", ".log_weight", "importance_weight", "logwt"])
def test_unequal_weights_are_refused(tmp_path, header):
    with pytest.raises(InputError, match="unequal weights"):
        read(tmp_path, f"beta,{header}\n1,0.9\n2,0.1\n")
    assert read(tmp_path, f"beta,{header}\n1,0.5\n2,0.5\n")[0] == {"beta": [1, 2]}


def test_what_only_looks_like_weights(tmp_path):
    assert read(tmp_path, "beta,w\n1,0.9\n2,0.1\n", with_parameters("w"))[0]["w"] == [0.9, 0.1]
    assert "If the column 'w' holds weights" in read(tmp_path, "beta,w\n1,7\n2,9\n")[1]
    assert read(tmp_path, "beta,body_weight\n1,70\n2,90\n")[1] == ""


def test_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "Parameters"], [None, "beta", "gamma"], ["a", 1.5, 0.25], ["b", 2], ["c", 3]):
        book.active.append(row)
    for block in ("A1:A2", "B1:C1", "C3:C4", "B5:C5"):
        book.active.merge_cells(block)
    book.save(tmp_path / "draws.txt")
    assert read(tmp_path, None)[0] == {"beta": [1.5, 2, 3], "gamma": [0.25, 0.25, 3]}
