"""Describe an optimal control problem: its results in sentences, and its optimality system in blocks.

The blocks are those of worked_derivation.py, which the HTML report and the LaTeX file both print.
"""

from collections.abc import Iterator

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.optimality import Agreement
from tbsweep.derive.optimality_system import ControlLaw, OptimalitySystem
from tbsweep.inputs.control_problem import OptimalControl
from tbsweep.language.expressions import TIME, Expr
from tbsweep.output.report.sentences import figure
from tbsweep.output.report.worked_derivation import Block, Heading, Lines, Sentence

METHOD = (
    "The controls were constant on each interval of an adaptive mesh. The problem was discretized by the implicit "
    "midpoint rule, and solved by differential dynamic programming from three starting policies. The mesh was refined "
    "until the estimated error of the objective was below 0.01%. Each reported objective comes from an "
    "accurate integration of the final policy."
)


def summary(baseline: Baseline) -> list[str]:
    """Say what the best policy achieves, and which single control does most."""
    if baseline.control is None:
        return []
    found = baseline.control.optimization
    if found.objective is None:
        return ["No optimal policy was found with all the controls."]
    names = list(found.strategies.values())[-1].controls
    subject = " and ".join(names) if len(names) <= 2 else f"all {len(names)} controls"
    without = "" if found.objective_without is None else f", against {figure(found.objective_without, 5)} with none"
    sentences = [f"The optimal policy with {subject} has the objective {figure(found.objective, 5)}{without}."]
    alone = {name: s.objective for name, s in found.strategies.items() if len(s.controls) == 1 < len(names)}
    if solved := {name: objective for name, objective in alone.items() if objective is not None}:
        best = min(solved, key=solved.__getitem__)
        sentences.append(f"The best single control is {best}, with {figure(solved[best], 5)}.")
    return sentences


def blocks(baseline: Baseline) -> Iterator[Block]:
    """Yield the statement of the problem, and then its optimality system."""
    yield from problem_blocks(baseline)
    yield from system_blocks(baseline)


def problem_blocks(baseline: Baseline) -> Iterator[Block]:
    """Yield the objective, the limits of the controls, and the constraints."""
    problem: OptimalControl | None = baseline.model.optimal_control
    if problem is None:
        return
    limits = [(c.low, " ≤ ", _of(name, TIME), " ≤ ", c.high, ", ") for name, c in problem.controls.items()]
    yield _say("Choose ", *(part for limit in limits for part in limit), "so as to minimize")
    yield Lines([(_name("objective"), problem.objective)])
    for constraint in problem.constraints:
        yield _say("It is required that ", constraint.smaller, " ≤ ", constraint.larger, ".")


def system_blocks(baseline: Baseline) -> Iterator[Block]:
    """Yield the Hamiltonian, the adjoint equations, the transversality conditions, the control laws and their check."""
    if baseline.control is None:
        return
    system, agreement = baseline.control.system, baseline.control.agreement
    if system is None:
        yield _say("The Hamiltonian and the adjoint equations of this model are too long to print.")
        return
    yield Heading("The Hamiltonian")
    yield from _further_names(system, agreement)
    yield _say("By Pontryagin's minimum principle, an optimal policy minimizes at each time the Hamiltonian")
    yield Lines([(_name(system.hamiltonian_name), system.hamiltonian)])
    yield Heading("The adjoint equations")
    yield _say("Each adjoint changes at minus the derivative of the Hamiltonian with respect to its state:")
    yield Lines([(_of(f"{name}′", TIME), rate) for name, rate in system.adjoints.items()])
    yield _say("The transversality conditions give the adjoints at the end:")
    yield Lines([(_of(name, system.end), value) for name, value in system.transversality.items()])
    for jump in system.jumps:
        yield _say("Just before the time ", jump.time, ", these adjoints exceed their values just after it by:")
        yield Lines([(_name(name), size) for name, size in jump.sizes.items()])
    yield Heading("The optimal controls")
    for law in system.laws:
        yield from _law(law)
    if agreement:
        yield _say(_check(agreement))


def _further_names(system: OptimalitySystem, agreement: Agreement | None) -> Iterator[Block]:
    """Introduce the states that accumulate integrals, the constants, and the multipliers of the constraints."""
    known = agreement.constants if agreement else {}

    def value(name: str) -> str:
        return f" Its value here is {figure(known[name], 5)}." if name in known else ""

    if system.accumulated:
        yield _say("These further states start at 0, and accumulate integrals:")
        yield Lines([(_of(f"{name}′", TIME), rate) for name, rate in system.accumulated.items()])
    for name, key in system.constants.items():
        meaning = {"p": "a control's own value", "s": "an initial value"}.get(key[0], "a result of another scenario")
        yield _say("The constant ", _name(name), f" is {meaning}.{value(name)}")
    for m in system.multipliers:
        if m.is_path:
            what = (_of(m.name, TIME), " ≥ 0, which is 0 wherever that is not binding or does not apply.")
            note = " It may hold impulses, at which the adjoints jump."
        else:
            what, note = (_name(m.name), " ≥ 0, which is 0 unless that is binding."), value(m.name)
        when = () if m.is_path else (" at the time ", m.time)
        yield _say("The constraint ", m.excess, " ≤ 0", *when, " has the multiplier ", *what, note)


def _law(law: ControlLaw) -> Iterator[Block]:
    control = _name(law.control)
    if law.kind == "explicit":
        yield Lines([(Expr("star", (control,)), law.formula)])
        return
    between = "the arc is singular" if law.kind == "switching" else "it may lie between them"
    yield _say(
        "The control ",
        control,
        " is at its lower limit where this derivative of the Hamiltonian is positive, and at its upper limit where it "
        f"is negative. Where it stays 0, {between}:",
    )
    yield _say(law.formula)


def _check(agreement: Agreement) -> str:
    adjoints, controls = (f"{max(error, 1e-12):.0e}" for error in (agreement.adjoints, agreement.controls))
    verdict = "confirm" if agreement.is_confirmed else "do NOT confirm"
    return (
        f"These formulas were evaluated along the computed solution, and the numbers {verdict} them. The mean relative "
        f"difference is about {adjoints} for the adjoints, and {controls} for the controls."
    )


def _name(text: str) -> Expr:
    return Expr("name", text=text)


def _of(function: str, argument: Expr) -> Expr:
    return Expr("call", (argument,), function)


def _say(*parts: str | Expr) -> Sentence:
    return Sentence(parts)
