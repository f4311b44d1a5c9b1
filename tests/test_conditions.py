"""The parser of row filters such as "R0 > 1 and status == ok"."""

import pyarrow as pa
import pytest

from tbsweep import InputError
from tbsweep.store.where import parse_condition

TABLE = pa.table(
    {
        "n": [0, 1, 2, 3],
        "R0": [0.5, 1.5, None, 3],
        "status": ["ok", "ok", "bad", "ok"],
        "a b": [True, False, True, False],
    }
)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("R0 > 1", [1, 3]),
        ("1 < R0 <= 2.5e0", [1]),
        ("status == 'bad' or n = 0 and R0 > -1", [0, 2]),
        ("not (status != ok) & n ≥ 1", [1, 3]),
        ("R0 is null", [2]),
        ("`a b` and R0 is not null", [0]),
    ],
)
def test_conditions(text, rows):
    assert TABLE.filter(parse_condition(text, TABLE.schema)[0])["n"].to_pylist() == rows


@pytest.mark.parametrize(
    "text", ["__import__('os').getcwd()", "R0 >", "R0 > 'a'", "R0", "R0 > 1,5", "(" * 100, "size > 1"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="in the condition"):
        parse_condition(text, TABLE.schema)
