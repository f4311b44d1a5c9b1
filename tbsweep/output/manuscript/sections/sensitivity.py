"""The sections on sensitivity: the indices at the model's values, and the statistics of its sweeps."""

from typing import NamedTuple

from tbsweep.analysis import levels
from tbsweep.output.manuscript import prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.output.manuscript.prose import R0
from tbsweep.output.report import sentences
from tbsweep.study.aggregate import Aggregate

_MAX_OUTPUTS = 5  # the number of outputs that get a column or a sentence
_ROUNDING = 1e-12  # A smaller index is rounding error.


class _Method(NamedTuple):
    """How the records of one table of indices are described."""

    field: str
    words: str
    source: str


_METHODS = {
    "sobol": _Method("ST", "total Sobol index", "saltelli2010"),
    "prcc": _Method("prcc", "partial rank correlation coefficient", "marino2008"),
    "first_order": _Method("S1", "first-order index", "plischke2013"),
    "morris": _Method("mu_star", "mean absolute elementary effect", "morris1991"),
    "efast": _Method("ST", "total eFAST index", "saltelli1999"),
}
_DESIGNS = {
    "sobol": "a Sobol design",
    "lhs": "a Latin hypercube",
    "morris": "a Morris design",
    "efast": "an eFAST design",
    "table": "a given table",
    "fit": "a posterior distribution",
}


def local(draft: Draft) -> Paragraphs:
    """Yield the normalized sensitivity indices of R0 and of the outputs."""
    analysis = draft.analysis
    indices = [pair for pair in draft.baseline.indices().items() if any(pair[1].values())][:_MAX_OUTPUTS]
    if not indices:
        return
    names = levels.without_levels(draft.model, analysis.parameters)
    names.sort(key=lambda name: -round(abs(indices[0][1][name] or 0), 9))

    def index(output: str, name: str) -> str:
        value = dict(indices)[output][name]
        return draft.number(value and value * (abs(value) > _ROUNDING) + 0.0, "index", output, name, digits=3)

    words = (
        "The normalized sensitivity index of a quantity to a parameter is the ratio of their relative changes, for a "
        f"small change{draft.cite('chitnis2008')}. {table_reference('indices')} lists the indices."
    )
    if ranked := sentences.strongest_parameters(analysis, names, len(names)):
        third = abs(ranked[:3][-1][1]) - 1e-9  # A parameter that ties with the third is named too.
        listed = sentences.joined(
            f"{draft.symbol(name)} ({index('R0', name)})" for name, v in ranked if abs(v) >= third
        )
        words += f" {R0} is most sensitive to {listed}."
    yield words
    yield from draft.figures("the influence of the parameters", "sensitivity", "levels")
    rows = [[draft.symbol(name), *(index(output, name) for output, _ in indices)] for name in names]
    caption = "Normalized sensitivity indices."
    caption += " That of a stratified parameter is for a change of all its levels." * bool(draft.model.strata)
    head = ["Parameter", *(draft.output(output) for output, _ in indices)]
    yield draft.table("indices", caption, "l" + "r" * len(indices), head, rows)


def sweeps(draft: Draft) -> Paragraphs:
    """Yield each sweep's design, the distribution of its outputs, and its most influential parameters."""
    described = [sweep for sweep in draft.aggregates if sweep.design in _DESIGNS and not sweep.failure]
    for sweep in described:
        yield _design(draft, sweep)
        yield from _indices(draft, sweep)
        yield from _summary(draft, sweep)
    if described:
        yield from draft.figures("the results of the sweeps", "sweeps", "interactions")


def _design(draft: Draft, sweep: Aggregate) -> str:
    name, model = sweep.sweep, draft.model
    design = _DESIGNS[sweep.design] + (draft.cite("mckay1979") if sweep.design == "lhs" else "")
    rows = draft.number(sweep.rows, "sweep", name, "rows", digits=12)
    words = [f"\\paragraph{{The sweep {prose.text(name)}.}} The model was evaluated at {rows} points of {design}."]
    if sweep.design not in ("table", "fit"):
        stated = {key: str(p.given_range) for key, p in model.parameters.items() if p.given_range}
        own = {key: given for key, given in sweep.varied.items() if stated.get(key) != given}
        usual = [key for key in own if key in model.parameters and own[key] == str(model.parameters[key].range)]
        ranges = [f"{draft.symbol(key)} over {prose.sentence(own[key])}" for key in own if key not in usual]
        ranges += [f"{sentences.joined(map(draft.symbol, usual))} uniformly within 25\\% of the value"] if usual else []
        if rest := [draft.symbol(key) for key in sweep.varied if key not in own]:
            ranges.append(f"{sentences.joined(rest)} over the ranges of {table_reference('parameters')}")
        words.append(draft.macro(f"It varies {'; '.join(ranges)}.", "sweep", name, "ranges"))
    if sweep.set:
        values = (
            f"{draft.symbol(key)} to {draft.number(v, 'sweep', name, 'set', key)}" for key, v in sweep.set.items()
        )
        words.append(f"It sets {sentences.joined(values)}.")
    words += [f"In it, {prose.sentence('; '.join(sweep.ties))}."] * bool(sweep.ties)
    words += ["These points are not fitted to the data."] * bool(draft.baseline.fit and sweep.design != "fit")
    return " ".join(words)


def _indices(draft: Draft, sweep: Aggregate) -> Paragraphs:
    for table, method in _METHODS.items():
        rows = [row.cells() for row in sweep.table(table) if row.cells().get(method.field) is not None]
        outputs = levels.without_levels(draft.model, dict.fromkeys(row["output"] for row in rows))[:_MAX_OUTPUTS]
        leaders = []
        for output in outputs:
            own = {row["parameter"]: row[method.field] for row in rows if row["output"] == output}
            values = {name: draft.number(v, table, sweep.sweep, output, name, digits=2) for name, v in own.items()}
            first = max(own, key=lambda name: abs(own[name]))
            factor = draft.symbol(first) if first in draft.model.parameters else prose.text(first)
            leaders.append(f"{factor} for {draft.output(output)} ({values[first]})")
        if leaders:
            yield (
                f"The largest estimate of the {method.words}{draft.cite(method.source)}, in absolute value, is that "
                f"of {sentences.joined(leaders)}."
            )
    if any(row.cells().get("correlated") for row in sweep.table("first_order")):
        yield (
            "Some parameters are correlated in these samples. The first-order index of each includes the effect of "
            "the others, and its partial rank correlation may be misleading."
        )


def _summary(draft: Draft, sweep: Aggregate) -> Paragraphs:
    outputs = set(levels.without_levels(draft.model, [row.output for row in sweep.summary]))
    summaries = [row for row in sweep.summary if row.rows_used and row.output in outputs]
    if not summaries:
        return
    name, rows = sweep.sweep, []
    for row in summaries:
        key = ("sweep", name, "summary", row.output)
        label = f"threshold of {draft.symbol(row.threshold_of)}" if row.threshold_of else draft.output(row.output)
        middle = [draft.number(row.mean, *key, "mean"), draft.number(row.median, *key, "median")]
        rows.append([label, *middle, draft.interval(row.q025, row.q975, *key), prose.sentence(row.note)])
    words = f"{table_reference(f'sweep-{name}')} summarizes the independent samples."
    if (share := summaries[0].share_R0_above_1) is not None:
        words += f" {R0} is above 1 in {draft.percent(share, 'sweep', name, 'R0_above_1')} of them."
    yield words
    head = ["", "Mean", "Median", "Central 95\\%", "Note"]
    yield draft.table(f"sweep-{name}", f"The results of the sweep {prose.text(name)}.", "lrrrp", head, rows)
