"""The section on the model: its equations, its flow diagram and its parameters."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

from tbsweep.analysis import levels
from tbsweep.inputs.model import Model
from tbsweep.inputs.strata.levels import Family
from tbsweep.language.expressions import Expr
from tbsweep.output.manuscript import mathematics, prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.output.manuscript.mathematics import Line, tex
from tbsweep.output.report import sentences

_MAX_LEVELS = 400  # A parameter with more levels is left to the model file.
_MAX_NAMED = 16  # A longer list of compartments is cut short.
Pairs = list[tuple[Expr, Expr]]


def section(draft: Draft) -> Paragraphs:
    """Yield the equations with their definitions, the initial state, and the tables of parameters."""
    model = draft.model
    yield prose.text(model.description)
    yield _compartments(draft)
    lines = [
        Line(f"\\frac{{\\mathrm{{d}}{tex(name)}}}{{\\mathrm{{d}}t}}", "=", rate)
        for name, rate in written(model, "equations", model.equations)
    ]
    system = mathematics.display(lines, numbered=True)
    yield f"\\begin{{subequations}}\\label{{equation:model}}\n{system}\n\\end{{subequations}}"
    if definitions := written(model, "definitions", model.written_definitions):
        yield "where"
        yield _as_written(definitions)
    if model.strata:
        yield (
            "An equation for a single level replaces the general equation. A level before the first or after the last "
            "has the value 0."
        )
    stated = (model.equations, model.written_definitions, model.initial, model.series, model.outputs)
    used = {name for part in stated for expr in part.values() for name in expr.names()}
    if columns := [name for name in model.data.columns if name in used]:
        yield (
            f"Tables of data give {sentences.joined(map(draft.symbol, columns))}. As a function of $t$, a column of "
            "data is linear between its values and constant outside them."
        )
    if initial := written(model, "initial", model.initial) if model.start.state == "initial" else []:
        yield f"The initial state, at $t = {draft.number(model.start.time, 'start', digits=6)}$, is"
        yield _as_written(initial)
    if outputs := written(model, "series", _folded(model, model.series)) + written(
        model, "outputs", _folded(model, model.outputs)
    ):
        yield "The results refer to these quantities:"
        yield _as_written(outputs)
    yield f"{table_reference('parameters')} lists the parameters."
    yield from draft.figures("the flows", "equations")
    yield from _parameters(draft)


def written(model: Model, part: str, expanded: Mapping[str, Expr]) -> Pairs:
    """Return both sides of the entries in one part of the model file, with their indices if it has strata."""
    if model.strata and part in model.strata.written:
        return model.strata.written[part]
    return [(Expr("name", text=name), expr) for name, expr in expanded.items()]


def _as_written(pairs: Pairs) -> str:
    return mathematics.display([Line(tex(left), "=", right) for left, right in pairs])


def _folded(model: Model, entries: Mapping[str, Expr]) -> dict[str, Expr]:
    """Write the outputs and series that stand inside these entries by their names."""
    names = {expr: Expr("name", text=name) for name, expr in (model.series | model.outputs).items() if expr.args}

    def folded(expr: Expr) -> Expr:
        return expr._replace(args=tuple(names.get(arg) or folded(arg) for arg in expr.args))

    return {name: folded(expr) for name, expr in entries.items()}


def _compartments(draft: Draft) -> str:
    model = draft.model
    infected = list(levels.totals(model, dict.fromkeys(model.infected)))
    shown = [*map(draft.symbol, infected[:_MAX_NAMED]), *["others"] * (len(infected) > _MAX_NAMED)]
    count = len(model.equations)
    words = [f"The model has {count} compartment{'s' * (count > 1)}."]
    for name, own in model.strata.dimensions.items() if model.strata else ():
        words.append(f"The levels of {prose.text(name)} are {sentences.joined(map(prose.text, own))}.")
    words.append(f"The infected {'ones are' if len(infected) > 1 else 'one is'} {sentences.joined(shown)}.")
    words += [f"Time has the unit {prose.text(model.time_unit)}."] * bool(model.time_unit)
    return " ".join([*words, "The equations are"])


def _parameters(draft: Draft) -> Paragraphs:
    model, fit = draft.model, draft.baseline.fit
    families = levels.families(model, "parameters")
    stratified = {f.multiplier: model.parameters[next(iter(f.members.values()))] for f in families.values()}
    rows = []
    for name in levels.without_levels(model, model.parameters):
        p, is_fitted = model.parameters[name], bool(fit and name in fit.parameters)
        value = draft.number(p.value, "parameter", name, digits=4 if is_fitted else 6)
        if name in stratified:  # The entry is that of the multiplier of all levels.
            value = "by level" if p.value == 1 else f"by level, times {value}"
            p = replace(stratified[name], given_range=None)
        source = "fitted" if is_fitted else prose.text(p.source) or "assumed" * p.assumed
        given_range = prose.sentence(str(p.given_range or ""))
        rows.append([draft.symbol(name), prose.text(p.description), value, prose.text(p.unit), given_range, source])
    caption = "The parameters."
    if model.source:
        caption += f" Source, where the table names no other: {prose.text(model.source.rstrip('.'))}."
    yield draft.table("parameters", caption, "lprppp", ["Symbol", "Meaning", "Value", "Unit", "Range", "Source"], rows)
    for name, family in families.items():
        if len(family.members) > _MAX_LEVELS:
            yield f"The {len(family.members)} values of {draft.symbol(name)} are in the model file."
        else:
            yield _by_level(draft, name, family)


def _by_level(draft: Draft, name: str, family: Family) -> str:
    """Return the values of a stratified parameter, with one column for each level of its last dimension."""
    assert draft.model.strata
    across, members = draft.model.strata.dimensions[family.dimensions[-1]], iter(family.members.items())
    rows = []
    while row := list(islice(members, len(across))):
        label = prose.text(", ".join(row[0][0][:-1])) or draft.symbol(name)
        rows.append([label, *(draft.number(draft.model.parameters[m].value, "parameter", m) for _, m in row)])
    caption = f"The values of {draft.symbol(name)}, by {sentences.joined(map(prose.text, family.dimensions))}."
    return draft.table(f"levels-{name}", caption, "l" + "r" * len(across), ["", *map(prose.text, across)], rows)
