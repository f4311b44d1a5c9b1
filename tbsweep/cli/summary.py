"""The command `tbsweep analyze`, which prints the analysis of one model as text or as JSON."""

import json
import logging
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sized
from contextlib import contextmanager
from functools import partial
from math import tau
from textwrap import shorten
from typing import Any, TypeVar

from tbsweep.analysis.claims import Finding
from tbsweep.analysis.point import Analysis
from tbsweep.api import load_model
from tbsweep.cli.terminal import paragraph, print_table
from tbsweep.errors import InputError
from tbsweep.language.parser import parse_number
from tbsweep.model.cost_effectiveness import CostEffectiveness
from tbsweep.output.report import sentences

_MAX_ROWS = 40  # Of a longer list, only the first _SHOWN entries are printed.
_SHOWN = 20
_MAX_FORMULA_LENGTH = 600  # characters
_MAX_PRINTED_LENGTH = 32  # of a claim's formula in a table
_QUIET_SECONDS = 2.0  # before progress is shown
_MEANING = {
    "transcritical": "two equilibria cross",
    "fold": "two endemic equilibria meet and disappear",
    "hopf": "oscillations begin or end",
}
T = TypeVar("T")


def print_analysis(source: str, given: list[str], as_json: bool) -> None:
    """Analyze the model `source`, with the values of the `--set` options in `given`, and print the results."""
    with _progress():
        point = load_model(source)._point(settings(given))
    model, analysis = point.model, point.analysis
    if as_json:
        print(json.dumps(analysis.to_dict(), indent=2, allow_nan=False))
        return
    paragraph(f"{model.name}: {model.title}" if model.title else model.name)
    _reproduction(analysis)
    time_note, stability = _OF_KIND[point.kernel.equations.kind.name]
    if model.holds("time"):
        paragraph(time_note)
    for part in (_strains, _warnings, _flows, _parameters, stability, _outputs, _controls, _delays):
        part(analysis)
    if analysis.log_likelihood is not None:
        print(f"\nThe log likelihood of the data at these values is {analysis.log_likelihood:.6g}.")
    if model.cost_effectiveness:
        _cost_effectiveness(model.cost_effectiveness, analysis.cost_effectiveness)
    _claims("Published results, checked against the equations", analysis.claims)
    if model.theorem_claims:
        from tbsweep.theorems.audit import theorem_findings

        sys.stdout.flush()  # The proofs can take some seconds.
        _claims("Published theorems", theorem_findings(model, point.kernel))


def settings(given: list[str]) -> dict[str, float]:
    """Parse settings of the form NAME=VALUE."""
    values = {}
    for setting in given:
        name, equals, text = (part.strip() for part in setting.partition("="))
        try:
            if not equals:
                raise InputError("write NAME=VALUE.")
            if name in values:
                raise InputError(f"{name} is given twice.")
            values[name] = parse_number(text)
        except InputError as error:
            raise InputError(f"--set {setting[:80]}: {error}") from None
    return values


@contextmanager
def _progress() -> Iterator[None]:
    """Print the name of each step of the analysis, if it takes long and the output is a terminal."""
    logger, handler, start = logging.getLogger("tbsweep.progress"), logging.StreamHandler(), time.monotonic()
    handler.setFormatter(logging.Formatter("Computing %(message)s ..."))
    handler.addFilter(lambda _: sys.stderr.isatty() and time.monotonic() - start > _QUIET_SECONDS)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _first(items: Collection[T]) -> list[T]:
    """Return all items, or only the first ones of a long list. `_left_out` then says how many are missing."""
    return list(items)[: _SHOWN if len(items) > _MAX_ROWS else None]


def _left_out(items: Sized, what: str) -> None:
    if len(items) > _MAX_ROWS:
        print(f"  ... and {len(items) - _SHOWN} {what}; --json has them all.")


def _short(formula: str) -> str:
    return shorten(formula, _MAX_FORMULA_LENGTH, placeholder=" ...")


def _reproduction(analysis: Analysis) -> None:
    print()
    if analysis.R0 is not None:
        print(f"R0 = {analysis.R0:.6g}")
        formula = analysis.R0_formula
        paragraph(f"= {formula}" if formula else "(computed numerically, because it has no short formula)", "   ")
    if analysis.R0_time_averaged is not None:
        print(f"With the rates averaged over the seasons, R0 would be {analysis.R0_time_averaged:.6g}.")
    paragraph(sentences.outlook(analysis))
    for scenario, r0 in analysis.R0_under.items():
        result = "there is no R0" if r0 is None else f"R0 is {r0:.6g}"
        paragraph(f"In the scenario {scenario}, after all its changes, {result}.")


def _strains(analysis: Analysis) -> None:
    if len(analysis.strains) < 2:
        return
    print("\nReproduction number of each strain (R0 is the largest)")
    for strain in _first(analysis.strains):
        paragraph(f"{_short(', '.join(strain.compartments))}: {sentences.figure(strain.R0, 6)}", "  ")
        if strain.formula:
            paragraph(f"= {strain.formula}", "    ")
    _left_out(analysis.strains, "more")


def _warnings(analysis: Analysis) -> None:
    if analysis.warnings:
        print("\nWarnings")
    for warning in analysis.warnings:
        paragraph(f"- {warning}", "  ")


def _flows(analysis: Analysis) -> None:
    lists = {
        "New infections": analysis.new_infections,
        "What enters the population": analysis.entering,
        "What leaves the population": analysis.leaving,
    }
    for title, terms in lists.items():
        print(f"\n{title}" + ": none" * (not terms))
        for name in _first(terms):
            paragraph(f"{name}: {_short(terms[name])}", "  ")
        _left_out(terms, "more")


def _parameters(analysis: Analysis) -> None:
    indices = {"R0": analysis.sensitivity} | analysis.output_sensitivity
    indices = {name: found for name, found in indices.items() if any(index is not None for index in found.values())}
    names, outputs = list(analysis.parameters), _first(indices)
    if len(names) > _MAX_ROWS:
        names.sort(key=lambda name: (name not in analysis.controls, -round(abs(analysis.sensitivity[name] or 0), 9)))

    def row(name: str) -> list[Any]:
        threshold = None if analysis.R0 is None else "no value gives R0 = 1"
        if analysis.thresholds[name]:
            threshold = sentences.threshold_sentence(analysis, name).replace("{}", name)
        found = (indices[output][name] for output in outputs)
        return [name, analysis.parameters[name], *(index and round(index, 12) for index in found), threshold]

    print("\nSensitivity and thresholds")
    head = ["parameter", "value", *(f"index of {name}" for name in outputs), "threshold"]
    print_table(head, [row(name) for name in _first(names)], indent="  ")
    _left_out(names, "more parameters, whose effect on R0 is no larger")


def _disease_free_cycle(analysis: Analysis) -> None:
    for cycle in analysis.equilibria[:1]:
        print(f"\nThe disease-free cycle is {cycle.stability}. A model with seasons has no endemic equilibrium.")


def _equilibria(analysis: Analysis, **more_labels: str) -> None:
    equilibria = analysis.equilibria
    method = "no others exist" if analysis.exhaustive else "from a numerical search, which is not exhaustive"
    print(f"\nEquilibria ({method})")
    if not equilibria:
        print("  none")
        return
    rows: list[list[Any]] = [[name, *(e.state[name] for e in equilibria)] for name in _first(equilibria[0].state)]
    labels = {
        "stability": "stability",
        "bc_J": "Bellman–Cooke J",
        "max_real_eigenvalue": "eigenvalues' largest real part",
    }
    rows += [[label, *(getattr(e, key) for e in equilibria)] for key, label in (labels | more_labels).items()]
    print_table(["", *(e.kind.replace("_", "-") for e in equilibria)], rows, indent="  ")
    _left_out(equilibria[0].state, "more compartments")
    if any(e.stability == "marginal" for e in equilibria):
        print("  Marginal means that an eigenvalue has real part 0, as at R0 = 1 or in a model without births.")
    if note := sentences.not_at_rest(analysis):
        paragraph(note, "  ")
    if analysis.in_shares:
        rate = sentences.figure(analysis.growth_rate, 6)
        paragraph(f"The population has no steady size, so the states are proportions. Its growth rate is {rate}.", "  ")
    if analysis.regime:
        print(f"  Regime: {analysis.regime}")


def _outputs(analysis: Analysis) -> None:
    if not analysis.outputs:
        return
    print(f"\nOutputs{_taken_at(analysis)}")
    for name in _first(analysis.outputs):
        print(f"  {name} = {sentences.figure(analysis.outputs[name], 6)}")
    _left_out(analysis.outputs, "more")


def _taken_at(analysis: Analysis) -> str:
    """Return the words that say at which equilibrium the long-run outputs are evaluated."""
    if analysis.outputs_at is None:
        return ""
    state = analysis.equilibria[analysis.outputs_at]
    among = [e for e in analysis.equilibria if (e.kind, e.stability) == (state.kind, state.stability)]
    which = " with the most infected" * (len(among) > 1)
    return f" (long-run values are at the {state.stability} {state.kind.replace('_', '-')} state{which})"


def _controls(analysis: Analysis) -> None:
    print("\nControls")
    for name in analysis.controls:
        paragraph(sentences.threshold_sentence(analysis, name).replace("{}", name), "  ")
        if name in analysis.eradication_thresholds:
            paragraph(sentences.eradication_sentence(analysis, name).replace("{}", name), "    ")
        for point in analysis.bifurcations:
            if point.parameter == name:
                kind = " ".join(filter(None, (point.direction, point.kind.replace("hopf", "Hopf"))))
                print(f"    {kind} bifurcation at {name} = {point.value:.6g} ({_MEANING[point.kind]})")
    if analysis.bifurcation:
        print(f"  When {analysis.controls[0]} varies, the bifurcation at R0 = 1 is {analysis.bifurcation}.")


def _cost_effectiveness(question: CostEffectiveness, rows: list[dict[str, Any]]) -> None:
    from tbsweep.output.report import decisions

    print(f"\nCost-effectiveness (the ICER is the extra cost for each {decisions.unit_of_health(question)})")
    head = ["scenario", question.cost, question.effect, "standing", "ICER"]
    print_table(head, [list(row.values()) for row in rows], indent="  ")
    paragraph(decisions.choice(question, rows), "  ")


def _claims(title: str, findings: list[Finding]) -> None:
    if not findings:
        return
    print(f"\n{title}")
    rows = [
        [
            found.verdict,
            found.quantity + f" at {found.set}" * bool(found.set),
            shorten(found.printed, _MAX_PRINTED_LENGTH, placeholder=" ..."),
            found.computed if found.computed_number is None else found.computed_number,
            found.where,
        ]
        for found in findings
    ]
    print_table(["verdict", "quantity", "printed", "computed", "where"], rows, keys=2, indent="  ")
    for found in findings:
        if found.reason and found.verdict != "reproduced":
            paragraph(f"{found.where or found.quantity}: {found.reason}.", "  ")


def _delays(analysis: Analysis) -> None:
    if analysis.critical_delays:
        print("\nCritical delays, at which an endemic state gains or loses its stability")
    for name, values in analysis.critical_delays.items():
        points = zip(values, analysis.critical_frequencies[name], strict=True)
        lines = [
            f"{name} = {value:.7g}" + (f", with cycles of period {tau / w:.4g}" if w else "") for value, w in points
        ]
        for line in _first(lines) or [f"none for {name}"]:
            paragraph(line, "  ")
        _left_out(lines, "more")


_TIME_HELD = "The equations change with time. R0 and the equilibria use the start time, and in a scenario the horizon."
# For each kind of model: the note to print if its equations contain the time, and the section on stability.
_OF_KIND: dict[str, tuple[str, Callable[[Analysis], None]]] = {
    "autonomous": (_TIME_HELD, _equilibria),
    "delayed": (_TIME_HELD, partial(_equilibria, unstable_roots="unstable roots")),
    "periodic": ("The equations are periodic, and R0 takes the seasons into account.", _disease_free_cycle),
}
