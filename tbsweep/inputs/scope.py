"""What the names in a model's expressions mean, and what each expression may depend on."""

import math
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from tbsweep import limits
from tbsweep.errors import InputError
from tbsweep.inputs.document import Document
from tbsweep.language import names
from tbsweep.language.expressions import TIME, TRAJECTORY_OPS, Expr, evaluate
from tbsweep.language.parser import DISTRIBUTED, parse

_PI = Expr("number", text=repr(math.pi))
_TURN = (["2", "pi"], ["2", "π"])


class Extent(NamedTuple):
    """Of an expression with its definitions written out."""

    size: int = 1
    power: float = 1.0
    depth: int = 0


class Scope:
    def __init__(self, document: Document, declared: dict[str, str], outputs: Collection[str]) -> None:
        """`declared` gives the section of each name."""
        self.document, self.declared, self.outputs = document, declared, outputs
        self.state_dependent = {name for name, section in declared.items() if section == "equations"}
        self.largest = limits.EXPRESSION_SIZE * max(len(self.state_dependent) // 25, 1)
        self.time_dependent: set[str] = set()
        self.extents: dict[str, Extent] = {}

    def read(self, text: str, *key: str | int) -> Expr:
        with self.document.at(*key):
            return self.parsed(text)

    def parsed(self, text: str, known: Collection[str] = (), *, output: bool = False) -> Expr:
        """`known` replaces the declared names."""
        expr = self._resolved(parse(text, self.declared), known or self.declared, output)
        self.measure(expr)
        self._check_lags(expr)
        return expr

    def definitions(self, given: Mapping[str, str]) -> dict[str, Expr]:
        """Each after those that it uses."""
        parsed = {}
        for name, text in given.items():
            with self.document.at("definitions", name):
                parsed[name] = self._resolved(parse(text, self.declared), self.declared, False)
        order = self.in_order("definitions", {n: [u for u in e.names() if u in parsed] for n, e in parsed.items()})
        for name in order:
            expr = parsed[name]
            with self.document.at("definitions", name):
                self.extents[name] = self.measure(expr)
                self._check_lags(expr)
            if self.state_dependent.intersection(expr.names()):
                self.state_dependent.add(name)
            if self.depends_on_time(expr):
                self.time_dependent.add(name)
        return {name: parsed[name] for name in order}

    def in_order(self, section: str, uses: Mapping[str, list[str]]) -> list[str]:
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"circular {section}: {' uses '.join(cycle[:12])}. Write one of them without the other."
            raise self.document.error((section, cycle[0]), cause) from None

    def depends_on_time(self, expr: Expr) -> bool:
        return expr.holds("time") or not self.time_dependent.isdisjoint(expr.names())

    def require_parameters_only(self, expr: Expr, *, time: bool = False) -> None:
        allowed = "numbers, parameters and t" if time else "numbers and parameters"
        if used := [name for name in expr.names() if name in self.state_dependent]:
            raise InputError(f"'{used[0]}' depends on the state. Only {allowed} can stand here.")
        if not time and self.depends_on_time(expr):
            raise InputError(f"'{str(expr)[:80]}' depends on time. Only {allowed} can stand here.")

    def measure(self, expr: Expr) -> Extent:
        if not expr.args:
            return self.extents.get(expr.text, Extent())
        size, power, depth = 1, 1.0, 0
        for arg in expr.args:
            inner = self.measure(arg)
            size, power, depth = size + inner.size, max(power, inner.power), max(depth, inner.depth + 1)
            if size > self.largest or depth > 2 * limits.NESTING:
                raise InputError(
                    f"with its definitions written out this is beyond the limits of {self.largest:,} "
                    f"operations and {2 * limits.NESTING} levels."
                )
        if expr.op == "pow" and not expr.args[1].holds("name", "time", "R0"):
            power *= max(abs(evaluate(expr.args[1], {})), 1)
        if power > limits.EXPONENT:
            raise InputError(f"nested exponents multiply to more than the limit of {limits.EXPONENT}.")
        return Extent(size, power, depth)

    def _resolved(self, expr: Expr, known: Collection[str], output: bool, angle: bool = False) -> Expr:
        if expr.op == "name":
            if output and expr.text in ("R0", "R_0", "R₀") and not names.matches(expr.text, known):
                return Expr("R0")
            if expr.text not in self.declared and names.matches(expr.text, self.declared):
                known = self.declared  # another spelling of a declared name wins over an output that is spelt so
            return expr if expr.text in known else self._name(expr.text, known, angle)
        if expr.op == "index":
            raise InputError(f"{expr} has an index, and there are no `strata`. To multiply, write {expr.text}*[…].")
        if expr.op == "sum":
            raise InputError(f"a sum over {expr.args[1]} needs `strata: {{{expr.args[1]}: [its levels]}}`.")
        if expr.op in (*TRAJECTORY_OPS, "under") and not output:
            raise InputError(f"{expr.op}(…) can stand only in outputs{f': {DISTRIBUTED}' * (expr.op == 'integral')}.")
        angle = angle or expr.op in ("sin", "cos") or (expr.op == "mul" and [a.text for a in expr.args[:2]] in _TURN)
        return Expr(expr.op, tuple(self._resolved(arg, known, output, angle) for arg in expr.args), expr.text)

    def _name(self, name: str, known: Collection[str], angle: bool) -> Expr:
        """Outside an angle, an undeclared pi is more likely a forgotten rate than the number."""
        if not names.matches(name, known):
            if name == "t":
                return TIME
            if name in ("pi", "π"):
                if angle:
                    return _PI
                raise InputError(f"unknown name '{name}'. Declare it. For the number, define it as {math.pi}.")
            if name == "time":
                raise InputError("unknown name 'time'. Time is written t, where nothing else has that name.")
            if name in self.outputs:
                raise InputError(f"'{name}' is an output. To use it here, put it under `definitions` too.")
            if factors := names.run_together(name, known):
                raise InputError(f"unknown name '{name}'. For a product, write {'*'.join(factors)}.")
        return Expr("name", text=names.resolve(name, known))

    def _check_lags(self, expr: Expr) -> None:
        for lag in (node for node in expr.walk() if node.op == "lag"):
            name, delay = lag.args[0].text, lag.args[1]
            if "t" in self.declared:
                raise InputError(
                    f"{lag} could be a delay or a product, as t is declared. Rename t, or write {name}*(…)."
                )
            if name not in self.state_dependent and name not in self.time_dependent:
                raise InputError(
                    f"{lag} reads as a delay, but {lag.args[0]} is constant. To multiply, write {name}*(…)."
                )
            if self.state_dependent.intersection(delay.names()):
                raise InputError(f"{lag} is a state-dependent delay, which is not supported. Use parameters alone.")
            if self.depends_on_time(delay):
                raise InputError(f"{lag} is a time-dependent delay, which is not supported. Use parameters alone.")
