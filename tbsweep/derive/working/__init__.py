"""The working that papers print, as formulas. No number is computed from them. This file imports no SymPy."""

from dataclasses import dataclass

from tbsweep.inputs.language.expressions import Expr, total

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
