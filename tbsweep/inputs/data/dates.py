"""Read the times of a table, which are numbers or dates, and put them on the model's clock.

A date means the start of its day, month, quarter or ISO week. In a model whose unit is the year, it becomes the year
with a fraction. Otherwise it is counted from an `origin`. Whether 01/02/2020 is in January or in February is decided by
the other dates of the column, or else by the user, and is never guessed.
"""

import calendar
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from tbsweep.errors import InputError
from tbsweep.inputs.data.keys import DateOrder
from tbsweep.inputs.tables.sheets import cell_number, is_number

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME_OF_DAY = re.compile(r",?[ t](\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$")
_YEAR = r"(?P<year>[12]\d{3})"
_SHORT_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_SIGN = r"(?:[-/.,] ?| )"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}{_SIGN}(?P<month>\d{{1,2}}|[a-z]{{3,}}){_SIGN}{_DAY}\.?",
        rf"{_YEAR}年(?P<month>\d{{1,2}})月(?:{_DAY}日)?",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d{{1,2}}){_SIGN}(?P<second>\d{{1,2}}){_SIGN}{_SHORT_YEAR}",
        rf"{_DAY}{_SIGN}?(?P<month>[a-z]{{3,}})\.?{_SIGN}?{_SHORT_YEAR}",
        rf"(?P<month>[a-z]{{3,}})\.?{_SIGN}{_DAY}{_SIGN}{_SHORT_YEAR}",
        rf"{_YEAR}(?:[-/ ]|-?m)(?P<month>\d\d|[a-z]{{3,}})",
        rf"(?P<month>\d{{1,2}}|[a-z]{{3,}})\.?[-/ ]{_YEAR}",
        rf"{_YEAR}[- ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"{_YEAR}[- ]?w(?P<week>\d{{1,2}})",
    )
]
_FIRST_SHORT_YEAR = 1969  # As in POSIX, a year of two digits lies between 1969 and 2068.
_UNITS = {
    "hour": "h|hrs?|hours?",
    "day": "d|days?",
    "week": "w|wks?|weeks?",
    "month": "mo|months?",
    "year": "y|yrs?|years?",
}
_LENGTHS = {"hour": timedelta(hours=1), "day": timedelta(days=1), "week": timedelta(weeks=1)}


def is_time(cell: str) -> bool:
    """Tell whether a cell holds a number or a date."""
    return is_number(cell) or is_date(cell)


def is_date(cell: str) -> bool:
    """Tell whether a cell holds a date, in either order of the day and the month."""
    return bool(_date(cell, "day_first") or _date(cell, "month_first"))


@dataclass(frozen=True)
class Clock:
    """How dates become times: the model's `time_unit`, and a table's `origin` and order of day and month."""

    unit: str
    origin: str | None = None
    order: DateOrder | None = None

    def times(self, cells: Sequence[str], *, decimal_comma: bool = False) -> list[float]:
        """Return the time of each cell. They must be all numbers or all dates."""
        if not (dates := [cell for cell in cells if is_date(cell)]):
            return [_number(cell, decimal_comma) for cell in cells]
        if other := [cell for cell in cells if not is_date(cell)]:
            raise InputError(f"the time '{other[0][:40]}' is no date, and '{dates[0]}' is one. Write them in one way.")
        return [self._time(date) for date in _dates(cells, self.order)]

    def _time(self, date: datetime) -> float:
        """Count from the origin in the model's unit. Months and years have the lengths that the calendar gives them."""
        unit = next((unit for unit, words in _UNITS.items() if re.fullmatch(words, self.unit.lower())), None)
        if unit is None:
            raise InputError(f"the times are dates, so the model needs a `time_unit`: one of {', '.join(_UNITS)}.")
        if self.origin is None:
            if unit == "year":
                return _years(date)
            raise InputError("the times are dates. Give the table the date at which t = 0, as in `origin: 2020-03-01`.")
        if not is_date(self.origin):
            raise InputError(f"the origin '{self.origin[:40]}' is no date. Write it as in 2020-03-01.")
        (origin,) = _dates([self.origin], self.order)
        if unit in _LENGTHS:
            return (date - origin) / _LENGTHS[unit]
        count = _years if unit == "year" else _months
        return count(date) - count(origin)


def _number(cell: str, decimal_comma: bool) -> float:
    try:
        if (value := cell_number(cell, decimal_comma=decimal_comma)) is None or not math.isfinite(value):
            raise InputError("a number or a date is needed.")
    except InputError as error:
        raise InputError(f"the time '{cell[:40]}': {error}") from None
    return value


def _years(date: datetime) -> float:
    return date.year + (date - datetime(date.year, 1, 1)) / timedelta(365 + calendar.isleap(date.year))


def _months(date: datetime) -> float:
    length = timedelta(calendar.monthrange(date.year, date.month)[1])
    return 12 * date.year + date.month + (date - datetime(date.year, date.month, 1)) / length


def _dates(cells: Sequence[str], order: DateOrder | None) -> list[datetime]:
    """Read the cells in the one order of day and month that suits them all."""
    orders: list[DateOrder] = [order] if order else ["day_first", "month_first"]
    readings = [[_date(cell, tried) for cell in cells] for tried in orders]
    whole = [list(filter(None, reading)) for reading in readings if all(reading)]
    if not whole:
        misfits = (cells[reading.index(None)] for reading in readings)
        causes = (
            f"'{cell}' is no date with the {o.replace('_', ' ')}" for cell, o in zip(misfits, orders, strict=True)
        )
        raise InputError(f"{', and '.join(causes)}.")
    for cell, first, last in zip(cells, whole[0], whole[-1], strict=True):
        if first != last:
            raise InputError(
                f"the date '{cell}' could be {first:%Y-%m-%d} or {last:%Y-%m-%d}. "
                "Give the table `dates: day_first` or `dates: month_first`."
            )
    return whole[0]


def _date(cell: str, order: DateOrder) -> datetime | None:
    """Return the date in a cell, or None. A time zone is ignored, so a date keeps its local day."""
    text, into_day = _WEEKDAY.sub("", " ".join(cell.lower().split())), timedelta()
    if clock := _TIME_OF_DAY.search(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        text, into_day = (
            text[: clock.start()],
            timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0)),
        )
    for form in _FORMS:
        if found := form.fullmatch(text):
            with suppress(ValueError):
                return _from_parts(found.groupdict(), order) + into_day
    return None


def _from_parts(parts: dict[str, str], order: DateOrder) -> datetime:
    """Build a date from the groups of one of the forms, or raise a ValueError if there is no such date."""
    year = int(parts["year"])
    if year < 100:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    if "week" in parts:
        return datetime.fromisocalendar(year, int(parts["week"]), 1)
    if "quarter" in parts:
        return datetime(year, 3 * int(parts["quarter"]) - 2, 1)
    if "first" in parts:
        day, month = ("first", "second") if order == "day_first" else ("second", "first")
        return datetime(year, int(parts[month]), int(parts[day]))
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(parts["month"])]
    return datetime(year, named[0] if named else int(parts["month"]), int(parts.get("day") or 1))
