"""A user's table of samples, as CSV from any spreadsheet or as parquet."""

import csv
import hashlib
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tbsweep.errors import InputError
from tbsweep.inputs import limits, names
from tbsweep.inputs.cells import carried_column, number_column
from tbsweep.inputs.model import Model
from tbsweep.inputs.text import read_text, require_file

_HEADER_SEARCH = 30  # lines


@dataclass(frozen=True)
class SampleTable:
    path: Path
    digest: str
    rows: int
    schema: pa.Schema
    content: pa.Table | None  # None for parquet, which stays on the disk

    def match(self, model: Model) -> tuple[dict[str, str], list[str]]:
        """The header of each parameter that the table gives, and warnings about the other columns."""
        try:
            matched, warnings = match_headers(self.schema.names, model)
            for header in matched.values():
                kind = self.schema.field(header).type
                if not any(is_a(kind) for is_a in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)):
                    raise InputError(f"the column '{header}' holds {kind}, and numbers are needed.")
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        return matched, [f"{self.path.name}: {warning}" for warning in warnings]

    def batches(self) -> Iterator[pa.RecordBatch]:
        if self.content is not None:
            return iter(self.content.to_batches(2**16))
        return pq.ParquetFile(self.path).iter_batches(2**16)


def _meanings(header: str, parameters: Collection[str]) -> list[str]:
    name = header.strip()
    for spelling in (name, name.removeprefix("param_")):
        if found := names.matches(spelling, parameters):
            return found
    folded = re.sub(r"\s+", "_", name).casefold()
    return [p for p in parameters if names.matches(folded, [p.casefold()])]


def match_headers(headers: Sequence[str], model: Model) -> tuple[dict[str, str], list[str]]:
    """Parameter: header. A header may differ from its parameter in spaces and, where that is unambiguous, in case."""
    matched: dict[str, str] = {}
    for header in headers:
        found = _meanings(header, model.parameters)
        if header in model.columns.reserved and (header not in model.parameters or f"param_{header}" in headers):
            continue  # a result column of an earlier sweep
        if len(found) > 1:
            raise InputError(f"the header '{header}' could be {' or '.join(found)}. Write it as {model.name} does.")
        if found and found[0] != header.strip() and header.strip() in (*model.equations, *model.definitions):
            raise InputError(
                f"the header '{header}' could be the parameter {found[0]}, but {model.name} has another "
                f"{header.strip()}. Write {found[0]}, or rename the column."
            )
        if found and matched.setdefault(found[0], header) != header:
            raise InputError(f"the headers '{matched[found[0]]}' and '{header}' both mean {found[0]}. Remove one.")
    if not matched:
        raise InputError(f"no column is named after a parameter of {model.name} ({', '.join(model.parameters)}).")
    warnings = []
    for header in headers:
        unmatched = [name for name in model.parameters if name not in matched]
        stem = re.split(r"[\s(\[]", header.strip())[0]
        if header not in matched.values() and (close := get_close_matches(stem, unmatched, n=1, cutoff=0.7)):
            warnings.append(
                f"the column '{header}' is no parameter of {model.name} and is only carried through. "
                f"Did you mean '{close[0]}'?"
            )
    return matched, warnings


def read_sample_table(path: Path, parameters: Collection[str]) -> SampleTable:
    """`parameters` are the names that mark the header line and the columns that must hold numbers."""
    require_file(path)
    with path.open("rb") as file:
        magic = file.read(4)
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256")
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is a workbook or an archive. Save the sheet as CSV.")
    if magic == b"PAR1":
        try:
            parquet = pq.ParquetFile(path)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: not a whole parquet file: {error}") from None
        content, rows, schema = None, parquet.metadata.num_rows, parquet.schema_arrow.remove_metadata()
    else:
        content = _read_csv(path, parameters)
        rows, schema = content.num_rows, content.schema
    if not rows:
        raise InputError(f"{path}: the table has no rows.")
    if len(set(schema.names)) < len(schema.names):
        twice = next(name for name in schema.names if schema.names.count(name) > 1)
        raise InputError(f"{path}: the header '{twice}' stands twice. Remove or rename one.")
    digest.update(str(schema).encode())
    return SampleTable(path, digest.hexdigest()[:20], rows, schema, content)


def _find_header(path: Path, text: str, parameters: Collection[str]) -> tuple[int, str]:
    """The number of lines above the header, and the separator: those that give the most parameter names."""
    scores = {}
    for number, line in enumerate(islice(io.StringIO(text), _HEADER_SEARCH)):
        for separator in ",;\t|":
            cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
            scores[number, separator] = sum(bool(_meanings(cell, parameters)) for cell in cells), len(cells)
    best = max(scores, key=lambda key: scores[key], default=None)
    if best is None or not scores[best][0]:
        raise InputError(
            f"{path}: no header with a parameter's name ({', '.join(sorted(parameters)[:12])}) is in the first "
            f"{_HEADER_SEARCH} lines. Separate the columns with commas, semicolons or tabs."
        )
    return (best[0], best[1]) if scores[best][1] > 1 else (best[0], ";")  # one column: a comma can only be decimal


def _read_csv(path: Path, parameters: Collection[str]) -> pa.Table:
    text = read_text(path, limits.CSV_BYTES, " Save a table this large as parquet.")
    skipped, separator = _find_header(path, text, parameters)
    reader = csv.reader(
        islice(io.StringIO(text), skipped, None), delimiter=separator, skipinitialspace=True, strict=False
    )
    try:
        headers = [header.strip() for header in next(reader)]
        named = max(i for i, header in enumerate(headers) if header) + 1
        headers = [header or f"column_{i + 1}" for i, header in enumerate(headers[:named])]
        lines, records = [], []
        for record in reader:
            cells = [cell.strip() for cell in record]
            if not any(cells) or cells == headers or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if any(cells[named:]):
                raise InputError(
                    f"{path}, line {skipped + reader.line_num}: {len(cells)} cells under {named} headers. "
                    "With decimal commas, separate the columns with semicolons."
                )
            lines.append(skipped + reader.line_num)
            records.append(cells[:named] + [""] * (named - len(cells)))
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}.") from None
    columns = [[record[i] for record in records] for i in range(named)]
    commas = separator != "," and any(
        re.fullmatch(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE].*)?", c) for r in records for c in r
    )
    arrays = []
    for header, cells in zip(headers, columns, strict=True):
        if not _meanings(header, parameters):
            arrays.append(carried_column(cells, decimal_comma=commas))
            continue
        try:
            arrays.append(number_column(cells, lines, decimal_comma=commas))
        except InputError as error:
            raise InputError(f"{path}, {error} (column '{header}')") from None
    return pa.Table.from_arrays(arrays, headers)
