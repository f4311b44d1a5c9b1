"""The section on the basic reproduction number: its derivation, its value and its thresholds."""

from tbsweep.analysis import levels
from tbsweep.language.expressions import Expr
from tbsweep.language.parser import parse
from tbsweep.model.status import Status
from tbsweep.output.manuscript import mathematics, prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.output.manuscript.mathematics import Line
from tbsweep.output.manuscript.prose import R0
from tbsweep.output.report import reproduction, sentences, worked_derivation

_MAX_ORDERED = 12  # The order of more compartments is not spelled out.
_MAX_LENGTH = 400  # Longer terms of new infections, as of many levels, are left to the equations.


def section(draft: Draft) -> Paragraphs:
    """Yield the derivation that belongs to the kind of model, the value, and the thresholds of the controls."""
    analysis = draft.analysis
    yield from _DERIVATIONS[draft.baseline.kind](draft)
    if analysis.R0 is None:
        yield f"The model has no {R0} at these values: {prose.sentence(Status[analysis.status].reason)}."
        return
    where = "At the best fit" if draft.baseline.fit else f"With the values of {table_reference('parameters')}"
    value = draft.macro(prose.typeset(sentences.near_one(analysis.R0, 4)), "R0")
    yield f"{where}, $\\mathcal{{R}}_0 = {value}$. {prose.sentence(sentences.outlook(analysis))}"
    if shares := reproduction.shares(draft.baseline):
        rows = [
            [mathematics.inline(name), draft.words(path), draft.number(value, "R0", name.text.partition("_")[2])]
            for name, path, value in shares
        ]
        yield f"{table_reference('routes')} gives the parts of {R0}."
        yield draft.table("routes", f"The parts of {R0}.", "lpr", ["", "Compartments", "Value"], rows)
    yield " ".join(_threshold(draft, name) for name in analysis.controls)
    yield from draft.figures(f"how {R0} depends on the controls", "controls")


def _next_generation(draft: Draft) -> Paragraphs:
    baseline, model = draft.baseline, draft.model
    if model.holds("time"):
        start = draft.number(model.start.time, "start", digits=6)
        yield f"The rates change with time. Here and for the equilibria, each is held at its value at $t = {start}$."
    if draft.analysis.in_shares:
        yield "The population keeps growing or shrinking, so this analysis is of the proportions of its compartments."
    if rates := worked_derivation.exit_rates(baseline.derivation) if baseline.derivation else {}:
        yield "The total exit rates of the compartments are abbreviated as"
        yield draft.equations((Expr("name", text=name), rate) for name, rate in rates.items())
    yield from draft.blocks(reproduction.disease_free_blocks(baseline))
    yield from _new_infections(draft)
    infected = baseline.formulas.infected
    order = f", in the order {', '.join(map(draft.symbol, infected))}" if 1 < len(infected) <= _MAX_ORDERED else ""
    yield (
        r"At the disease-free state, $\mathbf{F}$ is the Jacobian of the new infections and $\mathbf{V}$ that of the "
        f"net outflow by all other terms, with respect to the infected compartments{order}. The basic reproduction "
        f"number {R0} is the spectral radius of $\\mathbf{{F}}\\mathbf{{V}}^{{-1}}${draft.cite('driessche2002')}."
    )
    yield from draft.blocks(reproduction.r0_blocks(baseline, with_rates=False))


def _with_delays(draft: Draft) -> Paragraphs:
    yield f"For {R0}, each delayed value is replaced by the present one. Survival factors are kept."
    yield from _next_generation(draft)


def _with_seasons(draft: Draft) -> Paragraphs:
    yield from _new_infections(draft)
    period = draft.number(draft.baseline.of_kind.period, "period", digits=6)
    yield (
        f"The equations have the period {period}. Along the disease-free solution, $\\mathbf{{F}}(t)$ is the Jacobian "
        r"of the new infections and $\mathbf{V}(t)$ that of the net outflow by all other terms. The basic reproduction "
        f"number {R0} is the number at which the monodromy matrix of "
        r"$\mathbf{F}(t)/\mathcal{R}_0 - \mathbf{V}(t)$ "
        f"has the spectral radius 1{draft.cite('bacaer2006', 'wang2008')}. It is computed numerically."
    )
    if (averaged := draft.analysis.R0_time_averaged) is not None:
        yield f"With both matrices averaged over one period, it would be {draft.number(averaged, 'R0', 'averaged')}."
    yield from draft.figures("the effect of the seasons", "seasons")


_DERIVATIONS = {"autonomous": _next_generation, "delayed": _with_delays, "periodic": _with_seasons}


def _new_infections(draft: Draft) -> Paragraphs:
    terms = draft.baseline.formulas.new_infections
    shown = levels.one_level(draft.model, terms)
    if not shown or max(map(len, shown.values())) > _MAX_LENGTH:
        return
    yield "New infections enter the compartments at the rates"
    lines = []
    for name, term in shown.items():
        label = mathematics.tex(draft.with_indices(Expr("name", text=name)))
        lines.append(Line(f"\\mathcal{{F}}_{{{label}}}", "=", draft.with_indices(parse(term, draft.model.parameters))))
    yield mathematics.display(lines)
    yield "and likewise at the other levels." * (len(shown) < len(terms))


def _threshold(draft: Draft, name: str) -> str:
    """Say for which values of a control R0 is below 1, with the other parameters at their values."""
    analysis, symbol = draft.analysis, draft.symbol(name)
    match analysis.thresholds[name], analysis.controlled_when[name]:
        case [value], ["below" | "above" as side]:
            threshold = draft.number(value, "threshold", name)
            return f"If only {symbol} changes, {R0} is below 1 when {symbol} is {side} {threshold}."
    words = prose.sentence(sentences.capital(sentences.threshold_sentence(analysis, name, 4)), symbol)
    return f"{draft.macro(words, 'thresholds', name)}."
