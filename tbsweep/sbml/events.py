"""Convert SBML events that change parameters at set times into step functions of time.

A parameter that takes the value vₖ from the time tₖ on becomes the *schedule* Σ vₖ (step(t − tₖ) − step(t − tₖ₊₁)). The
times stay expressions of the parameters, but their order is fixed at the file's values.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import libsbml as sbml

from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, TIME, ZERO, Expr
from tbsweep.sbml.formulas import children_of, minus, number, plus, step, times
from tbsweep.sbml.symbols import Symbols

# Swapping the sides of a relation turns it into this one.
_MIRRORED = {
    sbml.AST_RELATIONAL_GT: sbml.AST_RELATIONAL_LT,
    sbml.AST_RELATIONAL_GEQ: sbml.AST_RELATIONAL_LEQ,
    sbml.AST_RELATIONAL_LT: sbml.AST_RELATIONAL_GT,
    sbml.AST_RELATIONAL_LEQ: sbml.AST_RELATIONAL_GEQ,
    sbml.AST_RELATIONAL_EQ: sbml.AST_RELATIONAL_EQ,
}


class UnsupportedEvent(Exception):
    """The event at `position` in the list depends on the state, or cannot be converted for another reason."""

    def __init__(self, position: int) -> None:
        self.position = position


class Limit(NamedTuple):
    """One end of the interval of time in which a trigger is true."""

    moment: float  # the value of `time` at the file's parameter values
    is_open: bool
    time: Expr


class Change(NamedTuple):
    """A parameter's new `value` from `time` on. `moment` is that time at the file's parameter values."""

    moment: float
    time: Expr
    value: Expr


def schedules(events: Sequence[Any], symbols: Symbols) -> dict[str, Expr]:
    """Return the schedule of each parameter that the events change. Events fire by time, and then by priority."""
    firings = []
    for position, event in enumerate(events):
        try:
            if (triggered := _trigger_time(event, symbols)) is not None:
                delay = _constant_of(event.getDelay(), symbols)
                time = triggered if symbols.evaluated(delay) == 0 else plus(triggered, delay)
                rank = -symbols.evaluated(_constant_of(event.getPriority(), symbols))
                firings.append((symbols.evaluated(time), rank, position, time, triggered))
        except InputError:
            raise UnsupportedEvent(position) from None
    changes = {name: [Change(-1.0, ZERO, Expr("name", text=name))] for name in symbols.schedule_names}
    for moment, _, position, time, triggered in sorted(firings):
        uses_trigger_time = events[position].getUseValuesFromTriggerTime()
        before = symbols.evaluated(triggered) if uses_trigger_time else math.inf
        current = {name: [c for c in history if c.moment < before][-1].value for name, history in changes.items()}
        for assignment in events[position].getListOfEventAssignments():
            try:
                value = symbols.translate(assignment.getMath(), {})
            except InputError:
                raise UnsupportedEvent(position) from None
            if symbols.depends_on_state(value):
                raise UnsupportedEvent(position)
            frozen = symbols.at(value, triggered if uses_trigger_time else time, current)
            changes[assignment.getVariable()].append(Change(moment, time, frozen))
    return {name: _schedule(history) for name, history in changes.items()}


def _schedule(changes: list[Change]) -> Expr:
    """Return the piecewise constant function of time. The first change holds the initial value."""
    starts = [ONE, *(step(minus(TIME, change.time)) for change in changes[1:])]
    ends = [*starts[1:], ZERO]
    return plus(*(times(c.value, minus(start, end)) for c, start, end in zip(changes, starts, ends, strict=True)))


def _constant_of(element: Any, symbols: Symbols) -> Expr:
    """Translate the delay or the priority of an event, which must be constant. It is 0 if there is none."""
    expr = symbols.translate(element.getMath(), {}) if element is not None and element.isSetMath() else ZERO
    return _require_constant(expr, symbols)


def _require_constant(expr: Expr, symbols: Symbols) -> Expr:
    """Return `expr`, or raise an InputError unless it is a finite constant."""
    if symbols.depends_on_state(expr) or symbols.depends_on_time(expr) or not math.isfinite(symbols.evaluated(expr)):
        raise InputError("not a fixed time.")
    return expr


def _trigger_time(event: Any, symbols: Symbols) -> Expr | None:
    """Return the time at which an event's trigger turns from false to true, or None if it never does."""
    trigger = event.getTrigger()
    if trigger is None or not trigger.isSetMath():
        return None
    begins, ends = [Limit(-math.inf, False, ZERO)], [Limit(math.inf, False, ZERO)]
    if not _add_limits(trigger.getMath(), symbols, begins, ends):
        return None
    begin, end = max(begins), min(ends, key=lambda limit: (limit.moment, not limit.is_open))
    first = max(begin, Limit(0.0, False, number(0)))
    if first.moment > end.moment or (first.moment == end.moment and (first.is_open or end.is_open)):
        return None
    if len(ends) > 1 and event.isSetDelay() and not trigger.getPersistent():
        raise InputError("the event may be cancelled during its delay.")
    true_at_the_start = first.moment == 0 and not first.is_open
    return None if true_at_the_start and trigger.getInitialValue() else first.time


def _add_limits(node: Any, symbols: Symbols, begins: list[Limit], ends: list[Limit]) -> bool:
    """Append the lower and upper limits that a condition sets on time. Return False if it can never hold."""
    kind, children = node.getType(), children_of(node)
    if kind == sbml.AST_LOGICAL_AND:
        return all([_add_limits(child, symbols, begins, ends) for child in children])  # noqa: C419
    sides = [symbols.with_time_rules(symbols.translate(child, {})) for child in children] if kind in _MIRRORED else []
    if len(sides) != 2 or TIME not in sides:
        return _require_constant(symbols.translate(node, {}), symbols) != ZERO
    kind, time = (kind, sides[1]) if sides[0] == TIME else (_MIRRORED[kind], sides[0])
    is_open = kind in (sbml.AST_RELATIONAL_GT, sbml.AST_RELATIONAL_LT)
    limit = Limit(symbols.evaluated(_require_constant(time, symbols)), is_open, time)
    if kind not in (sbml.AST_RELATIONAL_LT, sbml.AST_RELATIONAL_LEQ):
        begins.append(limit)
    if kind not in (sbml.AST_RELATIONAL_GT, sbml.AST_RELATIONAL_GEQ):
        ends.append(limit)
    return True
