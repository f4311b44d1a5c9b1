"""Read the key `observations` of a model file, and write out one term for each row of an observation's table.

In a term, t is the row's time. So `I` in the row of 2010 becomes the output at(I, 2010), and integral(onset, t, t + 1)
becomes integral(onset, 2010, 2010 + 1). The later stages then compute the terms as they compute any other output.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

from tbsweep.errors import InputError
from tbsweep.inputs.data.keys import ObservationEntry
from tbsweep.inputs.data.records import Data, Observation, literal
from tbsweep.inputs.data.tables import Tables
from tbsweep.inputs.model import Model
from tbsweep.inputs.schema import ModelFile
from tbsweep.inputs.scope import Scope
from tbsweep.language import names
from tbsweep.language.expressions import FUNCTIONS, TRAJECTORY_OPS, ZERO, Expr, evaluate

# The field that gives each distribution's spread. `ci` may stand for those of the continuous distributions.
_SPREAD = {"normal": "sd", "lognormal": "sigma", "poisson": None, "negative_binomial": "size", "binomial": "trials"}
_CONTINUOUS = ("normal", "lognormal")
_FIELDS = ("sd", "sigma", "size", "trials", "ci", "correlation")
_INTERVAL_WIDTH = 2 * NormalDist().inv_cdf(0.975)  # of a 95% interval, in standard deviations
_ARITHMETIC = {"number", "name", "add", "neg", "mul", "inv", "pow", *FUNCTIONS}
_EMPTY, _EARLY, _UNWANTED = "with an empty cell", "before the start", "by `from`, `to` or `skip`"
_SAME_TIME = 1e-9  # This absorbs the rounding of a time that was typed, or converted from a date.
_FIRST_YEAR = 1800  # A table that begins later than this has calendar years as its times.


def with_data(model: Model, file: ModelFile, scope: Scope, tables: Tables) -> Model:
    """Return the model with its tables and observations, and with a text that needs no other file."""
    model = replace(model, data=Data(tables.by_name, targets=scope.document.data.get("targets") or {}))
    found = {name: _Reader(name, entry, model, scope, tables) for name, entry in file.observations.items()}
    observations = {name: reader.observation() for name, reader in found.items()}
    warnings = [*model.warnings, *tables.warnings, *_clock_warnings(model)]
    warnings += [warning for reader in found.values() for warning in reader.warnings]
    return replace(
        model,
        data=replace(model.data, observations=observations),
        text=tables.text(),
        files=tuple(dict.fromkeys(tables.files)),
        warnings=warnings,
    )


def _clock_warnings(model: Model) -> Iterator[str]:
    """Warn where a table and the model seem to count time differently, or the table misses the start."""
    start = model.start.time
    for name, table in model.data.tables.items():
        if start == 0 and table.times[0] > _FIRST_YEAR:
            yield (
                f"The table {name} begins at {table.times[0]:g}, and the model starts at 0. "
                f"If they are to begin together, write `start: {{time: {table.times[0]:g}}}`."
            )
    driving = {name for expr in (*model.equations.values(), *model.initial.values()) for name in expr.names()}
    for name, expr in reversed(model.definitions.items()):
        driving.update(expr.names() if name in driving else ())
    for name, table in model.data.columns.items():
        first, *later = table.filled(name.partition(".")[2])
        if name in driving and later and not first <= start <= later[-1]:
            yield (
                f"{name} has values from {first:g} to {later[-1]:g}, and the model starts at {start:g}. "
                "Outside those times it keeps its nearest value."
            )


class _Term(NamedTuple):
    """One row of an observation."""

    time: float
    observed: float
    interval: list[float]  # empty without `ci`
    expected: Expr
    spread: Expr | None


class _Reader:
    """The reader of one observation. Its rows are those of the first table that `observed` names."""

    def __init__(self, name: str, entry: ObservationEntry, model: Model, scope: Scope, tables: Tables) -> None:
        self.name, self.entry, self.model, self.scope = name, entry, model, scope
        self.key = ("observations", name)
        self.warnings: list[str] = []
        self.values = model.with_definitions(model.values)
        self.cells = {column: table.filled(column.partition(".")[2]) for column, table in model.data.columns.items()}
        with scope.document.at(*self.key):
            names.check_name(name)
            self._check_fields()
        self.observed = self._of_columns(entry.observed, "observed")
        if not (columns := list(self.observed.names())):
            raise scope.document.error(
                (*self.key, "observed"), "name a column of a table under `data`, as in tb.cases."
            )
        self.table_name = columns[0].partition(".")[0]
        self.table, self.clock = model.data.tables[self.table_name], tables.clock(self.table_name)
        self.interval = [self._of_columns(end, "ci") for end in entry.ci or ()]
        self.expected = self._of_model("expected")
        self.field = _SPREAD[entry.distribution]
        self.spread = self._of_model(self.field) if self.field and not entry.ci else None

    def observation(self) -> Observation:
        """Write out the terms, and count the rows that are left out."""
        first, last, skipped = (
            self._times("from", self.entry.first),
            self._times("to", self.entry.last),
            self._skipped(),
        )
        terms: list[_Term] = []
        left_out: Counter[str] = Counter()
        for time, place in zip(self.table.times, self.table.places, strict=True):
            outside = any(time < t - _SAME_TIME for t in first) or any(time > t + _SAME_TIME for t in last)
            try:
                term = _UNWANTED if outside or time in skipped else self._term(time)
            except InputError as error:
                source = self.table.source or self.table_name
                raise self.scope.document.error(self.key, f"{source}, {place}: {error}") from None
            if isinstance(term, str):
                left_out[term] += 1
            else:
                terms.append(term)
        if not terms:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
            raise self.scope.document.error(self.key, f"every row is left out: {reasons}.")
        window = {key: times[0] for key, times in (("from", first), ("to", last)) if times}
        written = self.entry.model_dump(exclude={"first", "last", "skip"}, exclude_defaults=True)
        found = Observation(
            distribution=self.entry.distribution,
            times=[term.time for term in terms],
            observed=[term.observed for term in terms],
            low=[term.interval[0] for term in terms if term.interval],
            high=[term.interval[1] for term in terms if term.interval],
            expected=[term.expected for term in terms],
            spread=[term.spread for term in terms if term.spread],
            correlation=self._correlation(),
            weight=self.entry.weight,
            left_out=dict(left_out),
            entry=written | window | ({"skip": skipped} if skipped else {}),
        )
        if left_out.keys() - {_UNWANTED}:
            self.warnings.append(f"Observation {self.name}: {found.account}")
        return found

    # The entry

    def _check_fields(self) -> None:
        """Check that the entry has the field that its distribution needs, and none of another distribution."""
        kind = self.entry.distribution
        given = [key for key in _FIELDS if getattr(self.entry, key) is not None]
        spreads = [key for key in (_SPREAD[kind], "ci" if kind in _CONTINUOUS else None) if key]
        needed = " or ".join(f"`{key}`" for key in spreads)
        for key in given:
            if key not in spreads and not (key == "correlation" and kind in _CONTINUOUS):
                raise InputError(f"a {kind} distribution has no `{key}`.{f' It takes {needed}.' * bool(spreads)}")
        if spreads and sum(key in given for key in spreads) != 1:
            raise InputError(f"a {kind} distribution needs {'either ' * (len(spreads) > 1)}{needed}.")
        if self.entry.ci is not None and len(self.entry.ci) != 2:
            raise InputError("give `ci` as two columns, [low, high].")

    def _of_columns(self, text: str, field: str) -> Expr:
        """Parse an expression that the tables alone determine."""
        with self.scope.document.at(*self.key, field):
            expr = self.scope.parsed(text)
            if other := [name for name in expr.names() if name not in self.cells]:
                raise InputError(f"'{other[0]}' is no column of a table. Only columns and numbers can stand here.")
            if expr.holds("lag"):
                raise InputError("only the cells of the row itself can stand here, and no earlier ones.")
        return expr

    def _of_model(self, field: str) -> Expr:
        """Parse an expression that may use the trajectory, and substitute the series and outputs that it names."""
        model, scope = self.model, self.scope
        named = {name: expr for name, expr in (model.outputs | model.series).items() if name not in scope.declared}
        if not names.matches("Rt", scope.declared | named):
            named["Rt"] = Expr("Rt")
        with scope.document.at(*self.key, field):
            expr = scope.parsed(getattr(self.entry, field), scope.declared | named, output=True).substituted(named)
            scope.check_complexity(expr)
            scope.check_times(expr, self.values)
            if expr.holds("under"):
                raise InputError("data are compared with the baseline, so under(…) cannot stand here.")
            if "t" in scope.declared and any("t" in time.names() for time in _time_arguments(expr)):
                raise InputError(f"t is declared in {scope.declared['t']}, and so is not the row's time. Rename it.")
            follows = expr.holds(*TRAJECTORY_OPS) or self._changes(expr)
            if follows and model.start.state == "initial" and not model.initial:
                raise InputError("this needs a start. Give `initial`, or `start: {state: endemic}`.")
        return expr

    def _correlation(self) -> Expr:
        if self.entry.correlation is None:
            return ZERO
        with self.scope.document.at(*self.key, "correlation"):
            expr = self.scope.parsed(self.entry.correlation)
            self.scope.require_parameters_only(expr)
            if not 0 <= (value := evaluate(expr, self.values)) < 1:
                raise InputError(f"the correlation is {value:g}, and must be 0 or more and below 1.")
        return expr

    def _times(self, field: str, *given: str | None) -> list[float]:
        with self.scope.document.at(*self.key, field):
            return [self.clock.times([text])[0] for text in given if text is not None]

    def _skipped(self) -> list[float]:
        """Return the times of the rows that `skip` names."""
        skipped = []
        for text, wanted in zip(self.entry.skip, self._times("skip", *self.entry.skip), strict=True):
            if not (rows := [time for time in self.table.times if abs(time - wanted) <= _SAME_TIME]):
                self.warnings.append(f"Observation {self.name}: `skip` names {text}, and no row has that time.")
            skipped += rows
        return skipped

    # One row

    def _term(self, time: float) -> _Term | str:
        """Return the checked term of the row at `time`, or else the reason why that row is left out."""
        if time < self.model.start.time:
            return _EARLY
        row = {name: cells[time] for name, cells in self.cells.items() if time in cells}
        # A measurement is never interpolated, and neither is what its own row says about its precision.
        own = [name for name in (self.spread or ZERO).names() if name.startswith(f"{self.table_name}.")]
        if not row.keys() >= {*own, *(name for expr in (self.observed, *self.interval) for name in expr.names())}:
            return _EMPTY
        expected = self._in_row(self.expected, time)
        spread = self.spread and self._in_row(self.spread, time)
        if self._begins_before_start(expected) or (spread and self._begins_before_start(spread)):
            return _EARLY
        observed, *interval = (evaluate(expr, row, time) for expr in (self.observed, *self.interval))
        observed = self._checked(observed)
        if interval:
            spread = literal(self._spread_of(observed, *interval))
        elif spread and _is_constant(spread):
            self._check_spread(evaluate(spread, {}), observed)
        return _Term(time, observed, interval, expected, spread)

    def _in_row(self, expr: Expr, time: float) -> Expr:
        """Return `expr` as an output, with everything that changes over time read at `time`."""
        if expr.op == "time":
            return literal(time)
        if expr.op == "name" and expr.text in self.cells:
            cells = self.cells[expr.text]
            return literal(cells[time] if time in cells else evaluate(self.model.definitions[expr.text], {}, time))
        if expr.op in TRAJECTORY_OPS:
            return expr._replace(args=(expr.args[0], *(self._in_row(arg, time) for arg in expr.args[1:])))
        if self._changes(expr) and not expr.holds(*TRAJECTORY_OPS):
            return Expr("at", (expr, literal(time)))
        return expr._replace(args=tuple(self._in_row(arg, time) for arg in expr.args))

    def _changes(self, expr: Expr) -> bool:
        """Tell whether `expr` needs the trajectory: it has a lag, R0, Rt or a changing name that is no column."""
        changing = (self.scope.state_dependent, self.scope.time_dependent)
        if any(name in known and name not in self.cells for name in expr.names() for known in changing):
            return True
        return any(part.op not in (*_ARITHMETIC, "time", *TRAJECTORY_OPS) for part in expr.walk())

    def _begins_before_start(self, expr: Expr) -> bool:
        """Tell whether a term surely reads the trajectory before its start. A backward window is an error."""
        for part in expr.walk():
            if part.op in TRAJECTORY_OPS:
                times = [evaluate(time, {}) for time in part.args[1:] if _is_constant(time)]
                if times and not times[0] <= times[-1]:
                    raise InputError(f"{part.op}(…) runs backwards, from {times[0]:g} to {times[-1]:g}.")
                if times and times[0] < self.model.start.time:
                    return True
        return False

    def _checked(self, observed: float) -> float:
        """Return the observed value if its distribution can give it."""
        kind, label = self.entry.distribution, self.entry.observed
        if not math.isfinite(observed):
            raise InputError(f"{label} has no finite value.")
        if kind == "lognormal" and observed <= 0:
            raise InputError(f"{label} is {observed:g}, and a lognormal value is above 0. Use `normal`, or `skip` it.")
        if kind in _CONTINUOUS:
            return observed
        if observed < 0 or not _is_whole(observed):
            cause = "negative" if observed < 0 else "not a whole number"
            raise InputError(
                f"the count {label} is {observed:.12g}, which is {cause}. A {kind} distribution needs counts."
            )
        return float(round(observed))

    def _spread_of(self, observed: float, low: float, high: float) -> float:
        """Return the sd or the sigma that has this 95% interval."""
        interval = f"the interval from {low:g} to {high:g}"
        if low > high:
            raise InputError(f"{interval} is the wrong way round. Give `ci` as [low, high].")
        if not 0 < high - low < math.inf:
            raise InputError(
                f"{interval} gives no spread. Give `{self.field}` in the place of `ci`, or `skip` the row."
            )
        if not low <= observed <= high:
            raise InputError(f"{interval} does not hold the observed value, {observed:g}. Check the columns of `ci`.")
        if self.entry.distribution == "normal":
            return (high - low) / _INTERVAL_WIDTH
        if low <= 0:
            raise InputError(f"{interval} is not above 0, as a lognormal one is. Use `normal`, or `skip` the row.")
        return math.log(high / low) / _INTERVAL_WIDTH

    def _check_spread(self, value: float, observed: float) -> None:
        if self.field != "trials":
            if not 0 < value < math.inf:
                raise InputError(f"`{self.field}` is {value:g}, and must be above 0.")
        elif not _is_whole(value):
            raise InputError(f"the number of trials is {value:.12g}, which is not a whole number.")
        elif observed > round(value):
            raise InputError(f"the count {observed:.12g} is more than the {value:.12g} trials.")


def _time_arguments(expr: Expr) -> Iterator[Expr]:
    return (time for part in expr.walk() if part.op in TRAJECTORY_OPS for time in part.args[1:])


def _is_constant(expr: Expr) -> bool:
    return all(part.op in _ARITHMETIC and part.op != "name" for part in expr.walk())


def _is_whole(value: float) -> bool:
    """Allow for the rounding in a count that is computed, such as 1000*tb.thousands."""
    return math.isfinite(value) and math.isclose(value, round(value), rel_tol=1e-13)
