"""The checked content of the key `optimal_control`. optimal_control.py reads it from a model file."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

from tbsweep.language.expressions import Expr

_MOST_FOR_SUBSETS = 4  # with more controls, there would be over 15 strategies
_ZERO = Expr("number", text="0")


class Control(NamedTuple):
    """A parameter that becomes a function of time. All three expressions are in the parameters."""

    low: Expr
    high: Expr
    own: Expr  # its value in a strategy that leaves it out; for a level, that includes the multiplier


class Constraint(NamedTuple):
    """The inequality smaller ≤ larger, and its text in the file."""

    smaller: Expr
    larger: Expr
    text: str


@dataclass(frozen=True)
class OptimalControl:
    """An optimal control problem. The outputs and series that its expressions use are substituted."""

    controls: dict[str, Control]
    # Other parameters that every strategy replaces. If a control is a level, the multiplier of its family is set to 1
    # and moved into the other levels, so that the control has exactly the chosen value.
    fixed: dict[str, Expr]
    objective: Expr = _ZERO
    constraints: list[Constraint] = field(default_factory=list)

    @property
    def strategies(self) -> dict[str, tuple[str, ...]]:
        """The controls of each strategy, by its name. The last has them all."""
        count = len(self.controls)
        sizes = range(1, count + 1) if count <= _MOST_FOR_SUBSETS else (1, count)
        return {"+".join(subset): subset for size in sizes for subset in combinations(self.controls, size)}

    @property
    def expressions(self) -> list[Expr]:
        """The objective, both sides of each constraint, and the limits of each control."""
        sides = (side for constraint in self.constraints for side in (constraint.smaller, constraint.larger))
        return [self.objective, *sides, *(end for c in self.controls.values() for end in (c.low, c.high))]

    def as_written(self) -> dict[str, Any]:
        """Return the problem as the content of a model file."""
        return {
            "choose": {name: [str(control.low), str(control.high)] for name, control in self.controls.items()},
            "minimize": str(self.objective),
            "subject_to": [f"{c.smaller} <= {c.larger}" for c in self.constraints],
        }
