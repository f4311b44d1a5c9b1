"""Read the `series` and `outputs` of a model file.

A series is a quantity along a trajectory. An output is one number for each sample: a value at equilibrium, or a
functional of the trajectory such as at(I, 2035). Each may use others, which are substituted in dependency order, so the
resulting expressions name only compartments, parameters and definitions. Both may use R0 and Rt, unless the file gives
those names another meaning.
"""

from collections.abc import Mapping
from dataclasses import replace

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.optimal_control import with_objective
from tbsweep.inputs.schema import ModelFile
from tbsweep.inputs.scope import Scope
from tbsweep.language import names
from tbsweep.language.expressions import TRAJECTORY_OPS, Expr, evaluate
from tbsweep.language.parser import DISTRIBUTED

_REPRODUCTION_NUMBERS = ("R0", "Rt")


def with_outputs(model: Model, file: ModelFile, scope: Scope) -> Model:
    """Return the model with its series and outputs, and with the objective of its optimal control problem."""
    reader = _Reader(model, file, scope)
    model = replace(model, series=reader.series, outputs=reader.outputs())
    return with_objective(model, file.optimal_control, scope, lambda text: reader.expression(text, model.outputs))


def _is_outside_time(expr: Expr, op: str) -> bool:
    """Tell whether `op` occurs anywhere but in the first argument of at, integral, peak or peak_time."""
    return expr.op == op or any(_is_outside_time(arg, op) for arg in expr.args[expr.op in TRAJECTORY_OPS :])


class _Reader:
    """The reader of both sections. A declared name keeps its meaning even if an output or a series shares it."""

    def __init__(self, model: Model, file: ModelFile, scope: Scope) -> None:
        self.model, self.file, self.scope = model, file, scope
        self.values = model.with_definitions(model.values)
        self.series = self._series()
        self.time_outputs: set[str] = set()

    def _parsed(self, text: str, known: Mapping[str, str], own: str) -> Expr:
        """Parse the series or output called `own`. In one that is called R0 or Rt, that name is the built-in number."""
        built_in = {} if names.matches("Rt", known) else {"Rt": Expr("Rt")}
        if own and own not in self.scope.declared and (meant := names.matches(own, _REPRODUCTION_NUMBERS)):
            built_in[own] = Expr(meant[0])
        return self.scope.parsed(text, {*known, *built_in}, output=True).substituted(built_in)

    def _series(self) -> dict[str, Expr]:
        """Parse the series, and substitute those that they use."""
        scope, parsed = self.scope, {}
        known = scope.declared | self.file.series
        for name, text in self.file.series.items():
            with scope.document.at("series", name):
                parsed[names.check_name(name)] = expr = self._parsed(text, known, name)
                for op in (part.op for part in expr.walk() if part.op in (*TRAJECTORY_OPS, "under")):
                    raise InputError(f"{op}(…) can stand only in outputs{f': {DISTRIBUTED}' * (op == 'integral')}.")
        uses = {name: [n for n in expr.names() if n not in scope.declared] for name, expr in parsed.items()}
        for name in scope.dependency_order("series", uses):
            with scope.document.at("series", name):
                parsed[name] = parsed[name].substituted({used: parsed[used] for used in uses[name]})
                scope.check_complexity(parsed[name])
                scope.check_times(parsed[name], self.values)
        return parsed

    def outputs(self) -> dict[str, Expr]:
        """Parse and check the outputs, and substitute the series and the other outputs that they use."""
        scope, reserved = self.scope, self.model.columns.reserved
        known = scope.declared | self.file.series | self.file.outputs
        parsed, uses = {}, {}
        for name, text in self.file.outputs.items():
            with scope.document.at("outputs", name):
                if names.check_name(name) in reserved:
                    raise InputError(f"'{name}' is already a result column. Choose another name.")
                if name in self.model.parameters:
                    raise InputError(f"'{name}' is already a parameter. Choose another name.")
                parsed[name] = self._parsed(text, known, "" if name in self.series else name)
        self.time_outputs = {name for name, expr in parsed.items() if expr.holds(*TRAJECTORY_OPS, "under")}
        for name, expr in parsed.items():
            with scope.document.at("outputs", name):
                parsed[name] = self._with_series(expr, name)
                uses[name] = [n for n in parsed[name].names() if n not in scope.declared]
        for name in scope.dependency_order("outputs", uses):
            with scope.document.at("outputs", name):
                parsed[name] = self._with_outputs(parsed[name], parsed)
        return parsed

    def expression(self, text: str, outputs: Mapping[str, Expr]) -> Expr:
        """Parse and check a further text that is written like an output, and may use the finished `outputs`."""
        known = self.scope.declared | self.file.series | self.file.outputs
        return self._with_outputs(self._with_series(self._parsed(text, known, ""), ""), outputs)

    def _with_outputs(self, expr: Expr, outputs: Mapping[str, Expr]) -> Expr:
        """Substitute the outputs that `expr` uses, and check the result."""
        expr = expr.substituted({name: outputs[name] for name in expr.names() if name not in self.scope.declared})
        self.scope.check_complexity(expr)
        self.scope.check_times(expr, self.values)
        checked = self._checked(expr)
        if _is_outside_time(expr, "Rt"):
            raise InputError("Rt has no value here. Take it at a time, as in at(Rt, 2035).")
        return checked

    def _with_series(self, expr: Expr, output: str, in_trajectory: bool = False) -> Expr:
        """Substitute the series in `expr`, which is part of the output called `output`.

        If a series and an output share a name, the series is meant in that output itself and `in_trajectory`, that is,
        in the first argument of at, integral, peak or peak_time.
        """
        name = expr.text
        if expr.op == "time" and not in_trajectory:
            raise InputError("t has no value here. Take this at a time, as in at(x, 2035).")
        if expr.op in TRAJECTORY_OPS:
            x = expr.args[0]
            same_meanings = (x, self.model.definitions.get(x.text))
            if x.text in self.scope.declared and self.series.get(x.text, x) not in same_meanings:
                raise self._ambiguous(x.text, "series")
            times = (self._with_series(time, output) for time in expr.args[1:])
            return expr._replace(args=(self._with_series(x, output, True), *times))
        if expr.op != "name":
            return expr._replace(args=tuple(self._with_series(arg, output, in_trajectory) for arg in expr.args))
        other_output = name in self.file.outputs and name != output and not in_trajectory
        if name in self.scope.declared:
            if other_output and name in self.time_outputs:
                raise self._ambiguous(name, "output")
            return expr
        return self.series[name] if name in self.series and not other_output else expr

    def _ambiguous(self, name: str, kind: str) -> InputError:
        section = self.scope.declared[name]
        return InputError(f"'{name}' could be the {kind} or the {name} of {section}. Rename the {kind}.")

    def _checked(self, expr: Expr) -> Expr:
        """Check the trajectory functions and scenarios in `expr`, and return it with the scenarios' names resolved."""
        if expr.op in TRAJECTORY_OPS:
            is_of_rates = expr.op == "at" and expr.holds("R0") and not self._reads_state(expr.args[0])
            if self.model.start.state == "initial" and not self.model.initial and not is_of_rates:
                raise InputError(f"{expr.op}(…) needs a start. Give `initial`, or `start: {{state: endemic}}`.")
            self._check_window(expr)
        elif expr.op == "under":
            if expr.args[0].holds("under"):
                raise InputError("under(…) cannot hold another under(…). To combine two, write a third scenario.")
            if not self.model.all_scenarios:
                raise InputError(f"under({expr.text}, …) needs `scenarios`, and there are none.")
            if expr.text != "baseline":
                expr = expr._replace(text=names.resolve(expr.text, self.model.all_scenarios, "scenario"))
        return expr._replace(args=tuple(map(self._checked, expr.args)))

    def _reads_state(self, expr: Expr) -> bool:
        return expr.holds("Rt") or not self.scope.state_dependent.isdisjoint(expr.names())

    def _check_window(self, expr: Expr) -> None:
        """Check that the constant times of a trajectory function are in order and not before the start."""
        fixed = [time for time in expr.args[1:] if not time.holds(*TRAJECTORY_OPS, "under", *_REPRODUCTION_NUMBERS)]
        for time in fixed:
            self.scope.require_parameters_only(time)
        times, start = [evaluate(time, self.values) for time in fixed], self.model.start.time
        if times and not times[0] >= start:
            raise InputError(f"the time {times[0]:g} lies before the start, {start:g}. Give a time, not a duration.")
        if times and not times[-1] >= times[0]:
            raise InputError(f"{expr.op}(…) runs backwards, from {times[0]:g} to {times[-1]:g}. Give x, from, to.")
