"""Events that change parameters at set times, as formulas of the time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import libsbml as sbml

from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, TIME, ZERO, Expr
from tbsweep.sbml.formulas import children_of, minus, number, plus, since, times

if TYPE_CHECKING:
    from tbsweep.sbml.symbols import Symbols

_MIRRORED = {
    sbml.AST_RELATIONAL_GT: sbml.AST_RELATIONAL_LT,
    sbml.AST_RELATIONAL_GEQ: sbml.AST_RELATIONAL_LEQ,
    sbml.AST_RELATIONAL_LT: sbml.AST_RELATIONAL_GT,
    sbml.AST_RELATIONAL_LEQ: sbml.AST_RELATIONAL_GEQ,
    sbml.AST_RELATIONAL_EQ: sbml.AST_RELATIONAL_EQ,
}


class Inexpressible(Exception):
    """An event that is triggered by more than the time, or that reads the state."""

    def __init__(self, position: int) -> None:
        self.position = position


class Limit(NamedTuple):
    """One end of the interval in which a trigger is true."""

    moment: float  # at the file's values
    is_open: bool
    time: Expr


class Change(NamedTuple):
    moment: float
    time: Expr
    value: Expr


def schedules(events: Sequence[Any], symbols: Symbols) -> dict[str, Expr]:
    """The course of each parameter that the events change. They keep the order that the file's values give them."""
    firings = []
    for position, event in enumerate(events):
        try:
            if (triggered := _triggered(event, symbols)) is not None:
                delay = _fixed(event.getDelay(), symbols)
                time = triggered if symbols.evaluated(delay) == 0 else plus(triggered, delay)
                rank = -symbols.evaluated(_fixed(event.getPriority(), symbols))
                firings.append((symbols.evaluated(time), rank, position, time, triggered))
        except InputError:
            raise Inexpressible(position) from None
    changes = {name: [Change(-1.0, ZERO, Expr("name", text=name))] for name in symbols.changed}
    for moment, _, position, time, triggered in sorted(firings):
        early = events[position].getUseValuesFromTriggerTime()
        before = symbols.evaluated(triggered) if early else float("inf")
        current = {name: [c for c in own if c.moment < before][-1].value for name, own in changes.items()}
        for assignment in events[position].getListOfEventAssignments():
            try:
                value = symbols.translate(assignment.getMath(), {})
            except InputError:
                raise Inexpressible(position) from None
            if symbols.varies(value):
                raise Inexpressible(position)
            frozen = symbols.at(value, triggered if early else time, current)
            changes[assignment.getVariable()].append(Change(moment, time, frozen))
    return {name: _course(own) for name, own in changes.items()}


def _course(changes: list[Change]) -> Expr:
    starts = [ONE, *(since(minus(TIME, change.time)) for change in changes[1:])]
    ends = [*starts[1:], ZERO]
    return plus(*(times(c.value, minus(start, end)) for c, start, end in zip(changes, starts, ends, strict=True)))


def _fixed(element: Any, symbols: Symbols) -> Expr:
    """A delay or a priority."""
    expr = symbols.translate(element.getMath(), {}) if element is not None and element.isSetMath() else ZERO
    return _checked(expr, symbols)


def _checked(expr: Expr, symbols: Symbols) -> Expr:
    if symbols.varies(expr) or symbols.is_timed(expr) or not abs(symbols.evaluated(expr)) < float("inf"):
        raise InputError("not a fixed time.")
    return expr


def _triggered(event: Any, symbols: Symbols) -> Expr | None:
    """When the trigger turns true; None if it never does."""
    trigger = event.getTrigger()
    if trigger is None or not trigger.isSetMath():
        return None
    begins, ends = [Limit(-float("inf"), False, ZERO)], [Limit(float("inf"), False, ZERO)]
    if not _narrowed(trigger.getMath(), symbols, begins, ends):
        return None
    begin, end = max(begins), min(ends, key=lambda limit: (limit.moment, not limit.is_open))
    first = max(begin, Limit(0.0, False, number(0)))
    if first.moment > end.moment or (first.moment == end.moment and (first.is_open or end.is_open)):
        return None
    if len(ends) > 1 and event.isSetDelay() and not trigger.getPersistent():
        raise InputError("it may be called off.")
    true_at_the_start = first.moment == 0 and not first.is_open
    return None if true_at_the_start and trigger.getInitialValue() else first.time


def _narrowed(node: Any, symbols: Symbols, begins: list[Limit], ends: list[Limit]) -> bool:
    """Add the limits that a condition sets to the time. False if it never holds."""
    kind, children = node.getType(), children_of(node)
    if kind == sbml.AST_LOGICAL_AND:
        return all([_narrowed(child, symbols, begins, ends) for child in children])  # noqa: C419
    sides = [symbols.written_out(symbols.translate(child, {})) for child in children] if kind in _MIRRORED else []
    if len(sides) != 2 or TIME not in sides:
        return _checked(symbols.translate(node, {}), symbols) != ZERO
    kind, time = (kind, sides[1]) if sides[0] == TIME else (_MIRRORED[kind], sides[0])
    is_open = kind in (sbml.AST_RELATIONAL_GT, sbml.AST_RELATIONAL_LT)
    limit = Limit(symbols.evaluated(_checked(time, symbols)), is_open, time)
    if kind not in (sbml.AST_RELATIONAL_LT, sbml.AST_RELATIONAL_LEQ):
        begins.append(limit)
    if kind not in (sbml.AST_RELATIONAL_GT, sbml.AST_RELATIONAL_GEQ):
        ends.append(limit)
    return True
