"""Read a user's table of samples, in which each row is one set of parameter values.

A parquet file is used as it is. Text and workbooks are parsed (sheets.py, table_layout.py) into an Arrow table, in
which the columns of parameters are floats and each other column has the narrowest type that loses nothing.
"""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.tables.headers import Spellings, listing, match_headers
from tbsweep.inputs.tables.sheets import PLAIN, cell_number, read_sheets, uses_decimal_commas
from tbsweep.inputs.tables.table_layout import Header, Row, find_header, no_header, read_rows, sample_rows
from tbsweep.inputs.tables.weights import check_weights, may_hold_weights
from tbsweep.inputs.text import require_file


@dataclass(frozen=True)
class SampleTable:
    """A table that has been read. `digest` is a hash of the file and of its columns' names and types."""

    path: Path
    digest: str
    rows: int
    schema: pa.Schema
    content: pa.Table | Path  # Parquet stays on disk. Its path is absolute, as Snakemake changes the working folder.
    warnings: Sequence[str] = ()  # about how it was read

    def match(self, model: Model) -> tuple[dict[str, str], list[str]]:
        """Return the header of each parameter that the table gives, and all warnings about the table."""
        try:
            matched, warnings = match_headers(self.schema.names, model)
            for header in matched.values():
                kind = self.schema.field(header).type
                if not any(is_a(kind) for is_a in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)):
                    raise InputError(f"the column '{header}' holds {kind}, and numbers are needed.")
            for header in self.schema.names:
                if header not in matched.values() and may_hold_weights(header):
                    warnings += check_weights(header, self._column(header))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        return matched, [*self.warnings, *(f"{self.path.name}: {warning}" for warning in warnings)]

    def _column(self, header: str) -> pa.ChunkedArray:
        table = pq.read_table(self.content, columns=[header]) if isinstance(self.content, Path) else self.content
        return table[header]

    def account(self, matched: dict[str, str]) -> str:
        """Say in words which parameters the table supplies (`matched`), and which columns are only copied."""
        supplied = [name if name == header else f"{name} (as '{header}')" for name, header in matched.items()]
        used = set(matched.values())
        carried = [header for header in self.schema.names if header not in used]
        rest = f"It only carries {listing(carried)}." if carried else "It has no other column."
        return f"{self.path.name} supplies {listing(supplied)} in {self.rows:,} row{'s' * (self.rows > 1)}. {rest}"

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Return the rows in batches, so that a large parquet file is never in memory whole."""
        if not isinstance(self.content, Path):
            return iter(self.content.to_batches(2**16))
        return pq.ParquetFile(self.content).iter_batches(2**16)


def read_sample_table(path: Path, parameters: Collection[str]) -> SampleTable:
    """Read a table in any format. The names in `parameters` identify the header and the columns of numbers."""
    require_file(path)
    with path.open("rb") as file:
        magic = file.read(4)
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256")
    warnings: list[str] = []
    if magic == b"PAR1":
        try:
            parquet = pq.ParquetFile(path)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: not a whole parquet file: {error}") from None
        content, rows, schema = path.resolve(), parquet.metadata.num_rows, parquet.schema_arrow.remove_metadata()
    else:
        content, warnings = _read_text(path, Spellings(parameters))
        rows, schema = content.num_rows, content.schema
    if not rows:
        raise InputError(f"{path}: the table has no rows.")
    if len(set(schema.names)) < len(schema.names):
        twice = next(name for name in schema.names if schema.names.count(name) > 1)
        raise InputError(f"{path}: the header '{twice}' stands twice. Remove or rename one.")
    digest.update(str(schema).encode())
    return SampleTable(path, digest.hexdigest()[:20], rows, schema, content, warnings)


def _read_text(path: Path, spellings: Spellings) -> tuple[pa.Table, list[str]]:
    """Parse a text file or a workbook, and return the table and the warnings."""
    sheets, warnings = read_sheets(path)
    try:
        lines, header = _sheet_of_samples({name: text.split("\n") for name, text in sheets.items()}, spellings)
        names, rows, commented = read_rows(lines, header, spellings)
        commas = header.separator != "," and uses_decimal_commas(cell for row in rows for cell in row.cells)
        given = [k for k, name in enumerate(names) if spellings.may_mean(name)]
        rows, remarks = sample_rows(rows, given, decimal_comma=commas)
        arrays = [
            _numbers(rows, k, name, commas) if k in given else _carried(rows, k, commas) for k, name in enumerate(names)
        ]
    except InputError as error:
        raise InputError(f"{path}{',' if str(error).startswith('line') else ':'} {error}") from None
    if commented:
        remarks.append(f"rows that are commented out are no samples: line {listing(list(map(str, commented)), 10)}.")
    return pa.Table.from_arrays(arrays, names), [*warnings, *(f"{path.name}: {remark}" for remark in remarks)]


def _sheet_of_samples(sheets: dict[str, list[str]], spellings: Spellings) -> tuple[list[str], Header]:
    """Return the lines and the header of the one sheet that holds samples."""
    found = {name: header for name, lines in sheets.items() if (header := find_header(lines, spellings))}
    found = {name: header for name, header in found.items() if header.rank[0]} or found
    if not found:
        raise no_header(next(iter(sheets.values()), []), spellings)
    if len(found) > 1:
        raise InputError(f"the sheets {listing(found)} could each hold the samples. Keep one, or save it as CSV.")
    ((name, header),) = found.items()
    return sheets[name], header


def _numbers(rows: list[Row], column: int, name: str, decimal_comma: bool) -> pa.Array:
    """Parse the column of a parameter. An empty cell becomes null."""
    values = []
    for line, cells in rows:
        try:
            values.append(cell_number(cells[column], decimal_comma=decimal_comma))
        except InputError as error:
            raise InputError(f"line {line}: '{cells[column][:40]}': {error} (column '{name}')") from None
    return pa.array(values, pa.float64())


def _carried(rows: list[Row], column: int, decimal_comma: bool) -> pa.Array:
    """Convert a column that is not a parameter: to numbers if that loses nothing, so 007 and long codes stay text."""
    cells = [row.cells[column] for row in rows]
    filled = [cell.replace(",", ".") if decimal_comma else cell for cell in cells]
    if all(re.fullmatch(r"|0|-?[1-9][0-9]{0,17}", cell) for cell in filled):
        return pa.array([int(cell) if cell else None for cell in filled], pa.int64())
    if all(not cell or (PLAIN.fullmatch(cell) and not re.match(r"0[0-9]|\+|[0-9]{16}", cell)) for cell in filled):
        return pa.array([float(cell) if cell else None for cell in filled], pa.float64())
    return pa.array([cell or None for cell in cells], pa.string())
