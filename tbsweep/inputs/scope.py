"""Resolve the names in a model's expressions, and check what each expression may depend on.

`Scope` is the symbol table of one model file. It also limits the size of an expression with its definitions
substituted, since a few nested definitions can otherwise make the derivation run out of time or memory.
"""

import math
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from tbsweep import limits
from tbsweep.errors import InputError, suggestion
from tbsweep.inputs.document import Document
from tbsweep.language import names
from tbsweep.language.expressions import TIME, TRAJECTORY_OPS, Expr, evaluate
from tbsweep.language.parser import DISTRIBUTED, parse

_PI = Expr("number", text=repr(math.pi))
_TWO_PI = (["2", "pi"], ["2", "π"])


class Complexity(NamedTuple):
    """The number of nodes, largest product of nested exponents and depth of an expression, definitions included."""

    size: int = 1
    power: float = 1.0
    depth: int = 0


class Scope:
    """The names of one model file, and which of them depend on the state or on time.

    `declared` maps each compartment, parameter and definition to the section that declares it. `outputs` are the names
    of the outputs, which are used only to explain an error. Call `columns` and `definitions` before reading any other
    expression.
    """

    def __init__(self, document: Document, declared: dict[str, str], outputs: Collection[str]) -> None:
        self.document, self.declared, self.outputs = document, declared, outputs
        self.state_dependent = {name for name, section in declared.items() if section == "equations"}
        self.max_size = limits.EXPRESSION_SIZE * max(len(self.state_dependent) // 25, 1)
        self.time_dependent: set[str] = set()
        self.complexities: dict[str, Complexity] = {}

    def read(self, text: str, *key: str | int) -> Expr:
        """Parse and check the expression at `key` in the file. An error names that key and its line."""
        with self.document.at(*key):
            return self.parsed(text)

    def parsed(self, text: str, known: Collection[str] = (), *, output: bool = False) -> Expr:
        """Parse `text`, resolve its names and check it.

        If `known` is given, it replaces the declared names. Only an `output` may use R0, `under` and trajectories.
        """
        expr = self._resolved(parse(text, self.declared), known or self.declared, output)
        self.check_complexity(expr)
        self._check_lags(expr)
        return expr

    def columns(self, functions: dict[str, Expr]) -> dict[str, Expr]:
        """Declare the columns of the tables, which are `functions` of t, and return them. Each is one operation."""
        self.declared.update(dict.fromkeys(functions, "data"))
        self.time_dependent.update(functions)
        return functions

    def definitions(self, given: Mapping[str, str]) -> dict[str, Expr]:
        """Parse the definitions, record what each depends on, and return them in dependency order."""
        parsed = {}
        for name, text in given.items():
            with self.document.at("definitions", name):
                parsed[name] = self._resolved(parse(text, self.declared), self.declared, False)
        uses = {name: [used for used in expr.names() if used in parsed] for name, expr in parsed.items()}
        order = self.dependency_order("definitions", uses)
        for name in order:
            expr = parsed[name]
            with self.document.at("definitions", name):
                self.complexities[name] = self.check_complexity(expr)
                self._check_lags(expr)
            if self.state_dependent.intersection(expr.names()):
                self.state_dependent.add(name)
            if self.depends_on_time(expr):
                self.time_dependent.add(name)
        return {name: parsed[name] for name in order}

    def dependency_order(self, section: str, uses: Mapping[str, list[str]]) -> list[str]:
        """Sort names topologically, so that each follows those that it `uses`. A cycle is an error in `section`."""
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"circular {section}: {' uses '.join(cycle[:12])}. Write one of them without the other."
            raise self.document.error((section, cycle[0]), cause) from None

    def depends_on_time(self, expr: Expr) -> bool:
        """Tell whether `expr` contains t, directly or through a definition."""
        return expr.holds("time") or not self.time_dependent.isdisjoint(expr.names())

    def require_parameters_only(self, expr: Expr, *, time: bool = False) -> None:
        """Raise an InputError if `expr` depends on the state, or on time unless `time` allows that."""
        allowed = "numbers, parameters and t" if time else "numbers and parameters"
        if used := [name for name in expr.names() if name in self.state_dependent]:
            raise InputError(f"'{used[0]}' depends on the state. Only {allowed} can stand here.")
        if not time and self.depends_on_time(expr):
            raise InputError(f"'{str(expr)[:80]}' depends on time. Only {allowed} can stand here.")

    def check_times(self, expr: Expr, values: dict[str, float]) -> None:
        """Check at the baseline `values` that no delay is negative and that the times of each interpolation rise."""
        for node in expr.walk():
            if node.op == "lag" and not (delay := evaluate(node.args[1], values)) >= 0:
                raise InputError(f"the delay of {node} is {delay:g}, and must be 0 or more.")
            knots = node.args[1::2] if node.op == "interpolate" else ()
            for knot in knots:
                self.require_parameters_only(knot)
            for first, second in pairwise(evaluate(knot, values) for knot in knots):
                if not first <= second:
                    raise InputError(
                        f"the times of interpolate must rise, and {second:g} follows {first:g}. "
                        "Write interpolate(t, time_1, value_1, time_2, value_2, …)."
                    )

    def check_complexity(self, expr: Expr) -> Complexity:
        """Return the complexity of `expr`, or raise an InputError if it is beyond the limits."""
        if not expr.args:
            return self.complexities.get(expr.text, Complexity())
        size, power, depth = 1, 1.0, 0
        for arg in expr.args:
            inner = self.check_complexity(arg)
            size, power, depth = size + inner.size, max(power, inner.power), max(depth, inner.depth + 1)
            if size > self.max_size or depth > 2 * limits.NESTING:
                raise InputError(
                    f"with its definitions written out this is beyond the limits of {self.max_size:,} "
                    f"operations and {2 * limits.NESTING} levels."
                )
        if expr.op == "pow" and not expr.args[1].holds("name", "time", "R0"):
            power *= max(abs(evaluate(expr.args[1], {})), 1)
        if power > limits.EXPONENT:
            raise InputError(f"nested exponents multiply to more than the limit of {limits.EXPONENT}.")
        return Complexity(size, power, depth)

    def _resolved(self, expr: Expr, known: Collection[str], output: bool, in_angle: bool = False) -> Expr:
        """Return `expr` with every name in its declared spelling. `in_angle` is true inside sin, cos and 2*pi*…."""
        if expr.op == "name":
            if output and expr.text in ("R0", "R_0", "R₀") and not names.matches(expr.text, known):
                return Expr("R0")
            if expr.text not in self.declared and names.matches(expr.text, self.declared):
                known = self.declared  # Another spelling of a declared name takes priority over an output.
            return expr if expr.text in known else self._name(expr.text, known, in_angle)
        if expr.op == "index":
            raise InputError(f"{expr} has an index, and there are no `strata`. To multiply, write {expr.text}*[…].")
        if expr.op == "sum":
            raise InputError(f"a sum over {expr.args[1]} needs `strata: {{{expr.args[1]}: [its levels]}}`.")
        if expr.op in (*TRAJECTORY_OPS, "under") and not output:
            raise InputError(f"{expr.op}(…) can stand only in outputs{f': {DISTRIBUTED}' * (expr.op == 'integral')}.")
        in_angle |= expr.op in ("sin", "cos") or (expr.op == "mul" and [a.text for a in expr.args[:2]] in _TWO_PI)
        return Expr(expr.op, tuple(self._resolved(arg, known, output, in_angle) for arg in expr.args), expr.text)

    def _name(self, name: str, known: Collection[str], in_angle: bool) -> Expr:
        """Resolve one name. Outside an angle an undeclared pi is refused, since it is more likely a forgotten rate."""
        if not names.matches(name, known):
            if name == "t":
                return TIME
            if name in ("pi", "π"):
                if in_angle:
                    return _PI
                raise InputError(f"unknown name '{name}'. Declare it. For the number, define it as {math.pi}.")
            if name == "time":
                raise InputError("unknown name 'time'. Time is written t, where nothing else has that name.")
            if "." in name:
                table, tables = name.partition(".")[0], self.document.data.get("data") or ()
                raise InputError(
                    f"'{name}' names a column, and `data` has no table {table}.{suggestion(table, tables)}"
                )
            if name in self.outputs:
                raise InputError(f"'{name}' is an output. To use it here, put it under `definitions` too.")
            if factors := names.run_together(name, known):
                raise InputError(f"unknown name '{name}'. For a product, write {'*'.join(factors)}.")
        return Expr("name", text=names.resolve(name, known))

    def _check_lags(self, expr: Expr) -> None:
        """Check that each lagged name changes over time, and that its delay depends on parameters alone."""
        for lag in (node for node in expr.walk() if node.op == "lag"):
            name, delay = lag.args[0].text, lag.args[1]
            product = f"{name}*(…)"
            if "t" in self.declared:
                raise InputError(
                    f"{lag} could be a delay or a product, as t is declared. Rename t, or write {product}."
                )
            if name not in self.state_dependent and name not in self.time_dependent:
                raise InputError(f"{lag} reads as a delay, but {name} is constant. To multiply, write {product}.")
            if self.state_dependent.intersection(delay.names()):
                raise InputError(f"{lag} is a state-dependent delay, which is not supported. Use parameters alone.")
            if self.depends_on_time(delay):
                raise InputError(f"{lag} is a time-dependent delay, which is not supported. Use parameters alone.")
