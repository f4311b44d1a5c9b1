"""Write tables as CSV, in such a way that a spreadsheet runs no text as a formula."""

import csv
import io
import re
from typing import Any

import pyarrow as pa

from tbsweep.language.pasted import NUMBER


def _cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula. A signed number needs none."""
    if isinstance(value, str) and re.match(r"\s*[-+=@]|[\t\r]", value) and not re.fullmatch(rf"[-+]{NUMBER}", value):
        return f"'{value}"
    return value


def as_csv(table: pa.Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.column_names)
    writer.writerows(map(_cell, row) for row in zip(*(column.to_pylist() for column in table.columns), strict=True))
    return text.getvalue()
