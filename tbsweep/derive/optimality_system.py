"""The necessary conditions of Pontryagin's minimum principle, as syntax trees for printing.

They are for display, and no result is computed from them. symbolic/optimality.py derives them. This file imports no
SymPy, so a job that only draws or reports does not load it.
"""

from dataclasses import dataclass
from typing import Literal

from tbsweep.language.expressions import Expr


@dataclass(frozen=True)
class ControlLaw:
    """How one control minimizes the Hamiltonian H between its limits.

    - "explicit": H is quadratic in the control, and `formula` is its minimizer, clipped to the limits.
    - "switching": H is linear in it, and `formula` is the switching function ∂H/∂u.
    - "implicit": `formula` is ∂H/∂u, which is 0 wherever the control is between its limits.
    """

    control: str
    kind: Literal["explicit", "switching", "implicit"]
    formula: Expr


@dataclass(frozen=True)
class Multiplier:
    """The multiplier `name` of the constraint `excess` ≤ 0. It is a function of time if the constraint `is_path`."""

    name: str
    excess: Expr
    is_path: bool
    time: Expr  # at which the constraint applies, or the end of its span


@dataclass(frozen=True)
class Jump:
    """By how much some adjoints are higher just before `time` than just after it. `key` is that time's value."""

    time: Expr
    key: float
    sizes: dict[str, Expr]


@dataclass(frozen=True)
class OptimalitySystem:
    """The conditions for the strategy with all the controls, in the model's own names and definitions."""

    states: list[str]  # the compartments, then the names of the accumulated integrals
    accumulated: dict[str, Expr]  # the integrand of each of those
    constants: dict[str, str]  # further names, each with the graph input that it stands for
    hamiltonian_name: str
    hamiltonian: Expr
    adjoints: dict[str, Expr]  # the rate of change of each adjoint, in the order of the states
    end: Expr  # the final time
    transversality: dict[str, Expr]  # each adjoint at the final time
    jumps: list[Jump]  # at earlier times, where a cost or a constraint applies
    multipliers: list[Multiplier]
    laws: list[ControlLaw]
