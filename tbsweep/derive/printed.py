"""The data types of the derivation's printed results: flows, formulas, endemic states and linearizations.

They hold text and syntax trees in the notation of model files. They are for display, and no result is computed from
them. This file imports no SymPy, so a job that only draws or reports does not load it.
"""

from dataclasses import dataclass, field
from enum import Enum

from tbsweep.language.expressions import Expr, total


class Kind(Enum):
    """The kind of a flow."""

    INFECTION = "infection"
    TRANSFER = "transfer"
    BIRTH = "birth"  # or immigration
    DEATH = "death"  # or any other loss that enters no compartment
    PRODUCTION = "production"  # of something else, such as free pathogen, with no loss to the source
    COUNTER = "counter"  # a gain of an accumulator, such as cumulative cases, that is taken from no compartment


@dataclass(frozen=True)
class Arrow:
    """An arrow of the flow diagram: all flows of one kind between two compartments. None means outside the model."""

    kind: Kind
    source: str | None
    target: str | None
    rate: str  # per capita of the source, if there is a source


@dataclass(frozen=True)
class Strain:
    """An irreducible block of the next-generation matrix F V⁻¹, with the formula of its reproduction number."""

    compartments: list[str]
    R0: str | None


@dataclass
class Formulas:
    """The formulas of the next-generation method, and the model's flows.

    In F and V, the name of a compartment stands for its disease-free value. A formula is None if it has no short closed
    form.
    """

    infected: list[str]
    new_infections: dict[str, str]
    disease_free: dict[str, str] | None
    F: list[list[str]] | None
    V: list[list[str]] | None
    R0: str | None
    strains: list[Strain]
    flows: list[Arrow]
    entering: dict[str, str]  # by compartment: births, immigration and production
    leaving: dict[str, str]  # by compartment: deaths and all other losses that enter no compartment


R0 = "ℛ_0"  # A script letter, because a model may have a parameter R0 or a compartment R_0.
Named = dict[str, Expr]  # Formulas by name. Each may use the names before it.


RC = "ℛ_c"  # the critical value of a backward bifurcation


@dataclass(frozen=True)
class Route:
    """One term of R0: a new case enters the first compartment of `path`, and infects from the last."""

    name: str
    path: list[str]
    is_direct: bool  # If not, `path` holds only the two ends, and the term covers every way between them.


@dataclass(frozen=True)
class Reproduction:
    """The next-generation method, written with abbreviations.

    The name of a compartment stands for its disease-free value.
    """

    rates: Named  # the total exit rates, such as k_1 = γ + μ
    F: list[list[Expr]]
    V: list[list[Expr]]
    parts: Named  # what R0 is made of: determinants, entries of F V⁻¹, routes and the strains' numbers
    routes: list[Route]
    strains: dict[str, list[str]]  # the compartments of each strain, by the name of its number; empty for one strain
    entered: list[str]  # the compartments that number the rows of F V⁻¹, if `parts` holds entries of that matrix
    R0: Expr | None  # None if F V⁻¹ has more than two non-zero eigenvalues in one strain, or the formula is too long


@dataclass(frozen=True)
class CriticalValue:
    """The value of R0 at which the two endemic states of a backward bifurcation meet.

    It may use the names of the `EndemicState` from whose quadratic it comes.
    """

    formula: Expr
    parameter: str = ""  # a parameter that is proportional to R0, and that the formula does not depend on
    coefficients: Named = field(default_factory=dict)  # of the quadratic factor, if the formula uses them
    assuming: dict[str, int] = field(default_factory=dict)  # the values without which the polynomial is no quadratic


@dataclass(frozen=True)
class EndemicState:
    """An endemic equilibrium in terms of one unknown: a compartment, a definition of the model, or a new name.

    The unknown is given by `root` if its polynomial is linear, and by `polynomial` and `coefficients` otherwise.
    """

    rates: Named  # abbreviations for sums of rates, such as k_1 = γ + μ
    r0: Named  # R0 in terms of those, if the formulas use it
    unknown: str
    meaning: Named  # the definition of a new unknown in terms of the compartments
    root: Named
    coefficients: Named
    polynomial: Expr | None
    state: Named  # the other compartments in terms of the unknown; empty if their formulas are too long
    empty: list[str]  # the compartments that are 0 at this equilibrium
    critical: CriticalValue | None = None


@dataclass(frozen=True)
class Characteristic:
    """The characteristic function H(s) of an equilibrium.

    F and G are the real and imaginary parts of Pontryagin's form exp(s·lag)·H(s) at s = iy.
    """

    coefficients: Named
    function: Expr  # H(s), in terms of `coefficients`
    lag: Expr  # the longest total delay in H; 0 without delays
    f: Expr  # F(0)
    g_slope: Expr  # G′(0)


@dataclass(frozen=True)
class Linearization:
    """The linearization at the disease-free or at the endemic equilibria.

    The name of a compartment stands for its value at the equilibrium.
    """

    compartments: list[str]
    rates: Named  # abbreviations that depend on the parameters only
    entries: Named  # abbreviations that also depend on the compartments
    delays: list[Expr]
    matrices: list[list[list[Expr]]]  # the Jacobian with respect to the present state, then to each lagged state
    variable: str  # the variable of H: s, unless the model uses that name
    zero_roots: int  # roots at 0 from conservation laws with people in transit; they are divided out of F and G
    characteristic: Characteristic | None  # None if it is too long to print


def descending(coefficients: list[Expr], variable: Expr) -> Expr:
    """Return the polynomial with these coefficients, which are given and written from the highest power down."""
    terms = []
    for power, coefficient in reversed(list(enumerate(reversed(coefficients)))):
        magnitude = coefficient.args[0] if coefficient.op == "neg" else coefficient
        raised = variable if power == 1 else Expr("pow", (variable, Expr("number", text=str(power))))
        term = magnitude if not power else raised if magnitude.text == "1" else Expr("mul", (magnitude, raised))
        if magnitude.text != "0":
            terms.append(term if magnitude is coefficient else Expr("neg", (term,)))
    return total(terms)
