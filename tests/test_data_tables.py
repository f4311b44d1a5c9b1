"""The key `data`: tables as they are published, and their columns as functions of time."""

import gzip
import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import SIR, write

import tbsweep
from tbsweep import InputError, limits
from tbsweep.inputs.data.dates import Clock
from tbsweep.inputs.document import Document
from tbsweep.inputs.model_file import read_model

PLAIN = "iso3,year,cases\nETH,2000,9\nNGA,2000,1.5\nNGA,2001,\nNGA,2002,30\n"
WANTED = {2000: 1.5, 2002: 30}


def model_file(folder, table, uses="tb.cases", **entry):
    if table is not None:
        (folder / "tb.csv").write_bytes(table.encode() if isinstance(table, str) else table)
    entry = {"file": "tb.csv", "time": "year", "where": {"iso3": "NGA"}} | entry
    content = {"time_unit": "year", "data": {"tb": entry}, "start": {"time": 2000}, "definitions": {"x": uses}}
    return write(folder / "model.yaml", content | SIR)


def read(folder, table, uses="tb.cases", **entry):
    return read_model(Document.read(model_file(folder, table, uses, **entry)))


def cases(folder, table, **entry):
    return read(folder, table, **entry).data.tables["tb"].filled("cases")


@pytest.mark.parametrize(
    "table",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",\n", ",NA\n").replace(",", " "),
        PLAIN.upper().replace("NGA", "nga"),
        PLAIN.replace("NGA", "NGA.", 1).replace("NGA,2002", "ＮＧＡ,2002"),
        gzip.compress(PLAIN.encode(), mtime=0),
        f"Cases by year\n\n{PLAIN}\n,,\nSource: made up\n",
        "iso3,year,cases\nNGA,2002,30\nNGA,2001,..\nNGA,2000.0,1.5\nNGA,Total,31.5\n",
        'ISO3,Year,"Cases (per year)"\nNGA,2000-01-01,1.5\nNGA,1 Jan 2002,30\n',
        "iso3,year,cases\nNGA,01/01/2000,1.5\nNGA,01/01/2002,30\n",
        "iso3,2000,2001,2002\nETH,9,9,9\nNGA,1.5,,30\n",
        "Title\niso3;name;X2000;X2002\nNGA;deaths;4;4\nNGA;Cases;1,5;30\n",
        'iso3,2000 [YR2000],2002 [YR2002],\n"NGA",1.5,30,\n',
    ],
)
def test_layouts(tmp_path, table):
    assert cases(tmp_path, table) == WANTED


def test_years_across_the_top_of_one_row_of_counts_that_look_like_years(tmp_path):
    assert cases(tmp_path, "2000,2001,2002\n1999,2005,2011\n", where={}, time=None) == {
        2000: 1999,
        2001: 2005,
        2002: 2011,
    }


def test_thousands_separators_are_read_where_the_column_shows_them(tmp_path):
    table = 'iso3,year,cases\nNGA,2000,"1,234,567"\nNGA,2001,"12,345"\n'
    assert cases(tmp_path, table) == {2000: 1234567, 2001: 12345}


def test_parquet_and_a_workbook_with_merged_cells(tmp_path):
    days = [date(2000, 1, 1), date(2001, 1, 1), date(2002, 1, 1)]
    pd.DataFrame({"iso3": "NGA", "year": days, "cases": [1.5, np.nan, 30]}).to_parquet(tmp_path / "tb.parquet")
    assert cases(tmp_path, None, file="tb.parquet") == WANTED
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("cases")
    for row in (["year"], ["iso3", "year", "cases"], ["NGA", days[0], 1.5], [None, days[2], 30], ["ETH", days[0], 9]):
        sheet.append(row)
    sheet.merge_cells("A1:C1")
    sheet.merge_cells("A3:A4")
    book.save(tmp_path / "tb.xlsx")
    assert cases(tmp_path, None, file="tb.xlsx") == WANTED


def test_a_country_far_down_a_wide_file(tmp_path):
    header = ",".join(["country", "iso3", "year", *(f"other_{k}" for k in range(200)), "cases"])
    codes = [f"C{k:02d}" for k in range(60)] + ["NGA"]
    rows = [
        f'"Tonga, Kingdom of",{code},{2000 + k}{"," * 201}{k + n}' for n, code in enumerate(codes) for k in range(5)
    ]
    table = "\n".join([header, *rows])
    assert cases(tmp_path, table) == {2000 + k: 60 + k for k in range(5)}
    with pytest.raises(InputError, match=r"no row has iso3 = NGR\. The nearest are: NGA"):
        cases(tmp_path, table, where={"iso3": "NGR"})


@pytest.mark.parametrize(
    ("table", "entry", "message"),
    [
        (PLAIN, {"where": {}}, "lines 2 and 3 are two rows for one time, 2000. They differ in iso3"),
        (PLAIN + "NGA,2002.0,31\n", {}, "line 5 (year 2002) and line 6 (year 2002.0) are two rows for one time"),
        (PLAIN, {"uses": "tb.case"}, "there is no column 'case'. The nearest are: cases"),
        (PLAIN, {"uses": "tb.case"}, "definitions.x"),
        (PLAIN, {"uses": "tbb.cases"}, "`data` has no table tbb. Did you mean 'tb'?"),
        (PLAIN, {"time": "years"}, "there is no column 'years'. The nearest are: year"),
        (PLAIN, {"where": {"iso": "NGA"}}, "there is no column 'iso'. The nearest are: iso3"),
        (PLAIN, {"where": {"iso3": "IND"}}, "no row has iso3 = IND. There are: ETH, NGA"),
        (PLAIN, {"file": "tbb.csv"}, "no such file. Did you mean 'tb.csv'?"),
        (PLAIN.replace("30", "<5"), {}, "line 5 (year 2002): '<5'"),
        (PLAIN.replace("2002", "2002-2005"), {}, "line 5 has the time '2002-2005'"),
        (PLAIN + "NGA,,31.5\n", {}, "line 6 has no time"),
        ("iso3,year,cases\nNGA,2000,\n", {}, "the column 'cases' is empty in tb.csv, where iso3 = NGA"),
        ("iso3,year,cases\nNGA,2000,1\n,2001,2\n", {}, "line 3 has no iso3, and may belong to NGA"),
        ('iso3,year,cases\nNGA,2000,"12,345"\n', {}, "a decimal mark or a thousands separator"),
        ("iso3,year,cases\nNGA,01/02/2000,1\n", {}, "could be 2000-02-01 or 2000-01-02"),
        ("iso3,sex,2000,2001\nNGA,f,1,2\nNGA,m,3,4\n", {}, "2 rows could be 'cases'. They differ in sex"),
        ("iso3,2000,2001\nNGA,1,2\n", {"uses": "tb.births - tb.deaths"}, "the table is one column"),
        ("iso3;year;cases\nNGA;2000;1.200\nNGA;2001;950\n", {}, "'1.200' beside 950"),
        ("iso3,year,cases\nNGA,36906,1\n", {}, "serial number for a date"),
        ("a,b\n1,2\n", {}, "Its columns seem to be: a, b"),
        ("", {}, "The file is empty"),
    ],
)
def test_refusals(tmp_path, table, entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, table, **entry)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DATA_ROWS", 2)
    with pytest.raises(InputError, match="3 rows are more than the limit of 2"):
        read(tmp_path, PLAIN)
    monkeypatch.setattr(limits, "DATA_CELLS", 10)
    with pytest.raises(InputError, match="15 cells are more than the limit of 10"):
        read(tmp_path, PLAIN)


@pytest.mark.parametrize(
    "spelling",
    [
        *("2020-03-02", "2020/3/2", "20200302", "2 March 2020", "Mar 2, 2020", "02-Mar-20", "02mar2020", "2020-W10"),
        *("2020-03-02 00:00:00", "2020-03-02T00:00:00Z", "Monday, March 2nd, 2020", "2020年3月2日"),
    ],
)
def test_spellings_of_a_date(spelling):
    assert Clock("days", "2020-02-28").times([spelling]) == [3]


def test_dates_on_each_clock():
    assert Clock("year").times(["2020-07-02", "2021-Q1", "Jan 2022"]) == [2020.5, 2021, 2022]
    assert Clock("month", "2020-01-01").times(["2020-03", "2021-04-16"]) == [2, 15.5]
    assert Clock("week", "2020-01-01").times(["01/02/2020", "01/15/2020"]) == [1 / 7, 2]
    assert Clock("day", "2020-01-01", "day_first").times(["01/02/2020 6:00 PM"]) == [31.75]
    for clock, message in ((Clock("day"), "origin"), (Clock(""), "time_unit")):
        with pytest.raises(InputError, match=message):
            clock.times(["2020-01-01"])


def test_a_column_in_equations_initial_and_outputs(tmp_path):
    years, rates = [2001, 2003, 2004, 2008], [0.1, 0.4, 0.05, 0.2]
    pd.DataFrame({"year": years, "mu": rates, "people": [10, None, 40, 50]}).to_csv(tmp_path / "un.csv", index=False)
    content = {
        "data": {"un": {"file": "un.csv"}},
        "equations": {"S": "un.mu*(S + I) - beta*S*I/(S + I) - un.mu*S", "I": "beta*S*I/(S + I) - (1 + un.mu)*I"},
        "infected": ["I"],
        "start": {"time": 2002},
        "initial": {"S": "un.people", "I": 1},
        "parameters": {"beta": 2},
        "outputs": {"last": "at(I, 2010)", "area": "integral(un.mu, 2003, 2010)"},
    }

    def slope(t, x):
        mu, infection = np.interp(t, years, rates), 2 * x[0] * x[1] / x.sum()
        return [mu * x[1] - infection, infection - (1 + mu) * x[1]]

    row = tbsweep.load_model(write(tmp_path / "m.yaml", content)).evaluate(pd.DataFrame({"beta": [2]})).iloc[0]
    assert row["last"] == pytest.approx(solve_ivp(slope, (2002, 2010), [20, 1], rtol=1e-10, atol=1e-12).y[1, -1], 1e-5)
    assert row["area"] == pytest.approx(0.225 + 0.5 + 0.4)


def test_the_text_and_the_mathematics_need_no_file_and_follow_the_numbers_that_are_used(tmp_path):
    model = read(tmp_path, PLAIN)
    assert model.files == (str(tmp_path / "tb.csv"),)
    assert model.text.count("\n") == (tmp_path / "model.yaml").read_text().count("\n")
    assert read(tmp_path, PLAIN.replace("ETH,2000,9", "ETH,2000,8")).text == model.text
    assert read(tmp_path, PLAIN.replace("30", "31")).mathematics() != model.mathematics()
    (tmp_path / "tb.csv").unlink()
    for text in (model.text, json.dumps(model.mathematics())):
        assert read_model(Document(text, Path("model.yaml"))).definitions == model.definitions


def test_another_value_for_a_key_of_the_filters(tmp_path):
    document = Document.read(model_file(tmp_path, PLAIN))
    assert read_model(document, {"iso3": "ETH"}).data.tables["tb"].filled("cases") == {2000: 9}
    with pytest.raises(InputError, match=r"no table has 'iso' in its `where`\. Did you mean 'iso3'"):
        read_model(document, {"iso": "ETH"})


def test_a_table_that_misses_the_start_gives_a_warning():
    data = {"un": {"times": [2000, 2010], "columns": {"people": [1, 2]}}}
    content = SIR | {"data": data, "initial": {"S": "un.people"}}
    warnings = " ".join(read_model(Document(json.dumps(content), Path("m.yaml"))).warnings)
    assert "start: {time: 2000}" in warnings
    assert "un.people has values from 2000 to 2010, and the model starts at 0" in warnings
