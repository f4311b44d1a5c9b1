"""A model's outputs and series, with the outputs and series that they use written out."""

from collections.abc import Callable
from dataclasses import replace

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.schema import ModelFile
from tbsweep.inputs.scope import Scope
from tbsweep.inputs.timeline import check_times
from tbsweep.language import names
from tbsweep.language.expressions import TRAJECTORY_OPS, Expr, evaluate


def with_outputs(model: Model, file: ModelFile, scope: Scope) -> Model:
    reader = _Reader(model, file, scope)
    return replace(model, series=reader.series, outputs=reader.outputs())


class _Reader:
    """A compartment, parameter or definition keeps its meaning where an output or a series takes its name."""

    def __init__(self, model: Model, file: ModelFile, scope: Scope) -> None:
        self.model, self.file, self.scope = model, file, scope
        self.values = model.with_definitions(model.values)
        self.series = self._series()
        self.timed: set[str] = set()

    def _series(self) -> dict[str, Expr]:
        scope, parsed = self.scope, {}
        known = scope.declared | self.file.series
        for name, text in self.file.series.items():
            with scope.document.at("series", name):
                parsed[names.check_name(name)] = scope.parsed(text, known)
        uses = {name: [n for n in expr.names() if n not in scope.declared] for name, expr in parsed.items()}
        for name in scope.in_order("series", uses):
            with scope.document.at("series", name):
                parsed[name] = _written_out(parsed[name], lambda n: None if n in scope.declared else parsed[n])
                scope.measure(parsed[name])
                check_times(parsed[name], self.values, scope)
        return parsed

    def outputs(self) -> dict[str, Expr]:
        scope, taken = self.scope, self.model.columns.reserved
        known = scope.declared | self.file.series | self.file.outputs
        parsed, uses = {}, {}
        for name, text in self.file.outputs.items():
            with scope.document.at("outputs", name):
                if names.check_name(name) in taken:
                    raise InputError(f"'{name}' is already a result column. Choose another name.")
                if name in self.model.parameters:
                    raise InputError(f"'{name}' is already a parameter. Choose another name.")
                parsed[name] = scope.parsed(text, known, output=True)
        self.timed = {name for name, expr in parsed.items() if expr.holds(*TRAJECTORY_OPS, "under")}
        for name, expr in parsed.items():
            with scope.document.at("outputs", name):
                parsed[name] = self._with_series(expr, name)
                uses[name] = [n for n in parsed[name].names() if n not in scope.declared]
        for name in scope.in_order("outputs", uses):
            with scope.document.at("outputs", name):
                expr = _written_out(parsed[name], lambda n: None if n in scope.declared else parsed[n])
                scope.measure(expr)
                check_times(expr, self.values, scope)
                parsed[name] = self._checked(expr)
        return parsed

    def _with_series(self, expr: Expr, output: str, along: bool = False) -> Expr:
        """Of a series and an output of one name, the series is meant `along` the course, and in that output itself."""
        name = expr.text
        if expr.op == "time" and not along:
            raise InputError("t has no value here. Take this at a time, as in at(x, 2035).")
        if expr.op in TRAJECTORY_OPS:
            x = expr.args[0]
            if x.text in self.scope.declared and self.series.get(x.text, x) not in (
                x,
                self.model.definitions.get(x.text),
            ):
                raise self._two_meanings(x.text, "series")
            times = (self._with_series(time, output) for time in expr.args[1:])
            return expr._replace(args=(self._with_series(x, output, True), *times))
        if expr.op != "name":
            return expr._replace(args=tuple(self._with_series(arg, output, along) for arg in expr.args))
        other_output = name in self.file.outputs and name != output and not along
        if name in self.scope.declared:
            if other_output and name in self.timed:
                raise self._two_meanings(name, "output")
            return expr
        return self.series[name] if name in self.series and not other_output else expr

    def _two_meanings(self, name: str, kind: str) -> InputError:
        return InputError(
            f"'{name}' could be the {kind} or the {name} of {self.scope.declared[name]}. Rename the {kind}."
        )

    def _checked(self, expr: Expr) -> Expr:
        if expr.op in TRAJECTORY_OPS:
            if self.model.start.state == "initial" and not self.model.initial:
                raise InputError(f"{expr.op}(…) needs a start. Give `initial`, or `start: {{state: endemic}}`.")
            self._check_window(expr)
        elif expr.op == "under":
            if expr.args[0].holds("under"):
                raise InputError("under(…) cannot hold another under(…). To combine two, write a third scenario.")
            if not self.model.scenarios:
                raise InputError(f"under({expr.text}, …) needs `scenarios`, and there are none.")
            expr = expr._replace(text=names.resolve(expr.text, self.model.scenarios, "scenario"))
        return expr._replace(args=tuple(map(self._checked, expr.args)))

    def _check_window(self, expr: Expr) -> None:
        fixed = [time for time in expr.args[1:] if not time.holds(*TRAJECTORY_OPS, "under", "R0")]
        for time in fixed:
            self.scope.require_parameters_only(time)
        times, start = [evaluate(time, self.values) for time in fixed], self.model.start.time
        if times and not times[0] >= start:
            raise InputError(
                f"the time {times[0]:g} lies before the start, {start:g}. Times are on the clock of `start`."
            )
        if times and not times[-1] >= times[0]:
            raise InputError(f"{expr.op}(…) runs backwards, from {times[0]:g} to {times[-1]:g}. Give x, from, to.")


def _written_out(expr: Expr, meaning: Callable[[str], Expr | None]) -> Expr:
    if expr.op == "name":
        return meaning(expr.text) or expr
    return expr._replace(args=tuple(_written_out(arg, meaning) for arg in expr.args))
