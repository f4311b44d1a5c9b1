"""The rows of a sample table that are no samples: units below the header, and totals and notes."""

import math
import re
import statistics
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from tbsweep.errors import InputError
from tbsweep.inputs.tables.cells import cell_number, is_number
from tbsweep.inputs.tables.headers import UNIT
from tbsweep.inputs.tables.table_layout import Row

_TOTAL = r"(grand |sub-?)?(totals?|sums?)|summe|gesamt|somme|suma|totaal|totale|итого|всего|合计|合計|σ"
_MEAN, _SPREAD = "mean|average|avg|mittelwert|moyenne", r"sd|st\.? ?d(ev)?|standard deviation"
_STATISTICS: dict[str, tuple[Callable[[list[float]], float], ...]] = {
    _TOTAL: (math.fsum,),
    _MEAN: (statistics.fmean,),
    "median": (statistics.median,),
    "min(imum)?": (min,),
    "max(imum)?": (max,),
    _SPREAD: (statistics.stdev, statistics.pstdev),
    "n|count": (len,),
}
_LABEL = re.compile(rf"(?:{'|'.join(_STATISTICS)})[.:]?", re.IGNORECASE)
_SCALE = re.compile(r"%|‰|percent|per ?[0-9]{2}|/ ?[0-9]{3}|thousand|million|10\^|log", re.IGNORECASE)
_ROUNDED = 5e-3  # a total as a spreadsheet shows it, to three digits


def samples_among(rows: list[Row], given: Sequence[int], *, decimal_comma: bool) -> tuple[list[Row], list[str]]:
    """`given` are the columns of parameters. Returns the samples, and a warning for each row that is left out."""
    left_out = {}
    if rows and _are_units(rows[0], given):
        left_out[rows[0].line] = "units"
    for line, cells in reversed(rows):
        if any(cells[1:]) or not re.search(r"[^\W\d]{2}.*\s.*\w", cells[0]) or len(cells) == 1:
            break
        left_out[line] = "a note"
    samples: list[Row] = []
    has_mean = False
    since = 0  # the last total, after which a subtotal counts
    for row in rows:
        if row.line in left_out:
            continue
        label = next((cell for cell in row.cells if cell[:1].isalpha() and _LABEL.fullmatch(cell)), "")
        if label and _sums_up(row, label, (samples, samples[since:]), given, decimal_comma):
            left_out[row.line], since = f"'{label}' of the rows above", len(samples)
        elif row is rows[-1] and samples and re.fullmatch(_TOTAL, label.rstrip(".:"), re.IGNORECASE):
            raise InputError(
                f"line {row.line}: '{label}' could be a sample or a total, though not of the rows above. "
                "Remove the row, or give it another name."
            )
        elif has_mean and re.fullmatch(_SPREAD, label.rstrip(".:"), re.IGNORECASE):
            raise InputError(
                f"line {row.line}: '{label}' beside a mean is a summary, though not of the rows above. "
                "Give one row for each sample, or give the mean and the spread as a parameter's `range`."
            )
        else:
            samples.append(row)
        has_mean = has_mean or bool(label and re.fullmatch(_MEAN, label.rstrip(".:"), re.IGNORECASE))
    return samples, [f"line {line} holds {what}, and is no sample." for line, what in sorted(left_out.items())]


def _are_units(row: Row, given: Sequence[int]) -> bool:
    units = [row.cells[k].strip("()[] ") for k in given]
    if any(is_number(unit) and unit != "1" for unit in units):
        return False
    if scaled := next((unit for unit in units if _SCALE.search(unit) and not re.match("[0-9.]{2}|[02-9]", unit)), None):
        raise InputError(
            f"line {row.line}: the unit '{scaled[:40]}' scales its column. Give the values as the model has them."
        )
    named = any(map(UNIT.fullmatch, units)) or set(units) <= {"-", "–"} or row.cells[0].casefold() in ("unit", "units")
    return named and all(UNIT.fullmatch(unit) or unit == "1" or not re.search("[0-9]", unit) for unit in units)


def _sums_up(row: Row, label: str, groups: Sequence[list[Row]], given: Sequence[int], comma: bool) -> bool:
    """A scenario may be called mean or total, so the numbers decide, unless the word stands in place of one."""
    if any(row.cells[k] == label for k in given):
        return True
    functions = next(f for words, f in _STATISTICS.items() if re.fullmatch(words, label.rstrip(".:"), re.IGNORECASE))
    least = 1 if functions == (math.fsum,) else 3  # of low, high and mean, the last is a scenario

    def agrees(k: int, above: list[Row]) -> bool:
        with suppress(InputError, statistics.StatisticsError, ValueError, OverflowError):
            stated = cell_number(row.cells[k], decimal_comma=comma)
            values = [v for _, cells in above if (v := cell_number(cells[k], decimal_comma=comma)) is not None]
            decimals = re.fullmatch(r"-?[0-9]+[.,]([0-9]+)", row.cells[k])
            shown = 0.501 * 10 ** -len(decimals[1]) if decimals else 0
            near = partial(math.isclose, rel_tol=_ROUNDED, abs_tol=shown)
            return stated is None or any(near(f(values), stated) for f in functions)
        return False

    return any(len(above) > least - 1 and all(agrees(k, above) for k in given) for above in groups)
