"""Convert SBML events that change parameters at set times into step functions of time.

A parameter that takes the value vₖ from the time tₖ on becomes the *schedule* Σ vₖ (step(t − tₖ) − step(t − tₖ₊₁)). The
times stay expressions of the parameters, but their order is fixed at the file's values.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import libsbml as sbml

from tbsweep.errors import InputError
from tbsweep.language.expressions import ONE, TIME, ZERO, Expr
from tbsweep.sbml.formulas import RELATIONS, children_of, minus, plus, step, times
from tbsweep.sbml.symbols import Symbols

_CONNECTIVES: dict[int, Callable[[list[bool]], bool]] = {
    sbml.AST_LOGICAL_AND: all,
    sbml.AST_LOGICAL_OR: any,
    sbml.AST_LOGICAL_NOT: lambda parts: not any(parts),
    sbml.AST_LOGICAL_XOR: lambda parts: sum(parts) % 2 == 1,
}


class UnsupportedEvent(Exception):
    """The event at `position` in the list depends on the state, or cannot be converted for another reason."""

    def __init__(self, position: int) -> None:
        self.position = position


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
            delay = _constant_of(event.getDelay(), symbols)
            for triggered in _trigger_times(event, symbols.evaluated(delay), symbols):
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


def _trigger_times(event: Any, delay: float, symbols: Symbols) -> list[Expr]:
    """Return the times at which an event's trigger turns from false to true, unless it is then cancelled.

    The trigger can change only at the times with which it compares t. So it is tested at each of them, and once between
    each two. An event that is not persistent is cancelled if its trigger turns false again during the `delay`.
    """
    trigger, times_by_moment = event.getTrigger(), {0.0: ZERO}
    if trigger is None or not trigger.isSetMath():
        return []
    holds = _condition(trigger.getMath(), symbols, times_by_moment)
    moments = sorted(moment for moment in times_by_moment if moment >= 0)
    tests = [(a, t) for a, b in pairwise([*moments, 2 * moments[-1] + 1]) for t in (a, (a + b) / 2)]
    was_true, fired = trigger.getInitialValue(), []
    for moment, t in tests:
        if holds(t) and not was_true:
            fired.append(moment)
        elif was_true and not holds(t) and not trigger.getPersistent():
            fired = [begin for begin in fired if begin + delay < t and begin + delay <= moment]
        was_true = holds(t)
    return [times_by_moment[moment] for moment in fired]


def _condition(node: Any, symbols: Symbols, times_by_moment: dict[float, Expr]) -> Callable[[float], bool]:
    """Return a condition as a function of time, and add the times with which it compares t to `times_by_moment`."""
    kind, children = node.getType(), children_of(node)
    if kind in _CONNECTIVES:
        parts = [_condition(child, symbols, times_by_moment) for child in children]
        return lambda t: _CONNECTIVES[kind]([part(t) for part in parts])
    sides = [symbols.with_time_rules(symbols.translate(child, {})) for child in children] if kind in RELATIONS else []
    if TIME not in sides:
        is_true = symbols.evaluated(_require_constant(symbols.translate(node, {}), symbols)) != 0
        return lambda _: is_true
    moments = {side: symbols.evaluated(_require_constant(side, symbols)) for side in sides if side != TIME}
    times_by_moment |= {moment: side for side, moment in moments.items()}
    return lambda t: all(RELATIONS[kind](moments.get(a, t), moments.get(b, t)) for a, b in pairwise(sides))
