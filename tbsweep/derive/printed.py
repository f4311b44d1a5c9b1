"""What the derivation hands to the reader: text in the notation of model files. Loading it needs no SymPy.

The working that papers print, as formulas. No number is computed from them. This file imports no SymPy.
"""

from dataclasses import dataclass
from enum import Enum

from tbsweep.language.expressions import Expr, total


class Kind(Enum):
    INFECTION = "infection"
    TRANSFER = "transfer"
    BIRTH = "birth"  # or an arrival from outside
    DEATH = "death"  # or any other loss that arrives nowhere
    PRODUCTION = "production"  # of another kind of thing, such as virions, at no cost to the source
    COUNTER = "counter"  # a gain of a compartment that loses nothing and takes from nobody


@dataclass(frozen=True)
class Arrow:
    """All the flows of one kind between two compartments. None is the outside."""

    kind: Kind
    source: str | None
    target: str | None
    rate: str  # for each one in the source, where there is one


@dataclass(frozen=True)
class Strain:
    """An irreducible block of F V⁻¹."""

    compartments: list[str]
    R0: str | None


@dataclass
class Formulas:
    """In F and V a compartment means its disease-free value."""

    infected: list[str]
    new_infections: dict[str, str]
    disease_free: dict[str, str] | None
    F: list[list[str]] | None
    V: list[list[str]] | None
    R0: str | None
    strains: list[Strain]
    flows: list[Arrow]
    entering: dict[str, str]  # by compartment: births, arrivals and what is produced
    leaving: dict[str, str]  # by compartment: deaths, and all else that arrives nowhere


R0 = "ℛ_0"  # in script, since a model may have a parameter R0 or a compartment R_0
Named = dict[str, Expr]  # each may use those before it


@dataclass(frozen=True)
class EndemicState:
    """In one unknown: a compartment, one of the model's definitions, or a new name."""

    rates: Named  # abbreviations
    r0: Named  # in those, where the formulas hold it
    unknown: str
    meaning: Named  # of a new name, in the compartments
    root: Named  # where its polynomial is linear
    coefficients: Named  # otherwise
    polynomial: Expr | None
    state: Named  # none where they are long
    empty: list[str]  # the compartments that this kind of state lacks


@dataclass(frozen=True)
class Characteristic:
    coefficients: Named
    function: Expr  # H(s), in the coefficients
    lag: Expr  # Pontryagin's form is exp(s·lag)·H(s)
    f: Expr  # F(0)
    g_slope: Expr  # G′(0)


@dataclass(frozen=True)
class Linearization:
    """At the equilibria of one kind. A compartment stands for its value there."""

    compartments: list[str]
    rates: Named  # abbreviations without a compartment
    entries: Named  # and with one
    delays: list[Expr]
    matrices: list[list[list[Expr]]]  # the Jacobian in the present state, then in the state before each delay
    variable: str  # s, unless the model has that name
    zero_roots: int  # of totals that count those in transit; they are divided out of F and G
    characteristic: Characteristic | None  # None where it fits on no page


def descending(coefficients: list[Expr], variable: Expr) -> Expr:
    """The polynomial with these coefficients, the highest power first."""
    terms = []
    for power, coefficient in reversed(list(enumerate(reversed(coefficients)))):
        size = coefficient.args[0] if coefficient.op == "neg" else coefficient
        raised = variable if power == 1 else Expr("pow", (variable, Expr("number", text=str(power))))
        term = size if not power else raised if size.text == "1" else Expr("mul", (size, raised))
        if size.text != "0":
            terms.append(term if size is coefficient else Expr("neg", (term,)))
    return total(terms)
