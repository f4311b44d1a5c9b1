"""The section on the fit: the data, the likelihood, the estimates, and any calibration to targets."""

from tbsweep.output.manuscript import prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.output.report.fit import FitAccount, account
from tbsweep.study.aggregate import Aggregate
from tbsweep.study.estimates import Estimate, posterior_sweep
from tbsweep.sweeps.methods.fit import Posterior, TargetFit

_ESTIMATE_HEADS = ["Best fit", "Median", "95\\% interval"]


def section(draft: Draft) -> Paragraphs:
    """Yield the fit to the observations, and then each other sweep that draws from a posterior."""
    main = posterior_sweep(draft.baseline, draft.aggregates)
    if found := account(draft.baseline, draft.aggregates):
        yield from _observations(draft, found)
        yield from _estimates(draft, found, main)
    for sweep in draft.aggregates:
        if sweep.of(Posterior) and sweep is not main:
            yield from _calibration(draft, sweep)
        yield from _targets(draft, sweep)
        yield from draft.figures("the posterior", f"fit {sweep.sweep}")


def _observations(draft: Draft, found: FitAccount) -> Paragraphs:
    rows = []
    for row in found.observations:
        name, stated = row.fit.name, draft.model.observations[row.fit.name]
        fields = [f"{key}: {value}" for key, value in stated.entry.items() if key in ("sd", "sigma", "size", "trials")]
        fields += ["spread from the stated intervals"] * bool(stated.low)
        fields += [f"{key}: {stated.entry[key]}" for key in ("correlation", "weight") if stated.entry.get(key)]
        details = f" ({prose.text('; '.join(fields))})" if fields else ""
        yield (
            f"The data on {prose.text(name)} are {prose.text(stated.label)}, with a {row.distribution} distribution"
            f"{details} about \\texttt{{{prose.text(str(stated.entry['expected']))}}}. "
            f"{draft.macro(prose.sentence(stated.account), 'data', name, 'rows')}"
        )
        count = draft.number(len(row.fit.times), "data", name, "count", digits=9)
        inside = "" if row.inside is None else draft.number(row.inside, "data", name, "inside", digits=9)
        error = draft.percent(row.fit.typical_error, "data", name, "error")
        rows.append([prose.text(name), count, inside, error, row.fit.verdict.replace("_", " ")])
    yield f"{prose.sentence(found.verdict)} {table_reference('data')} compares it with each series."
    yield from draft.figures("the fit and its errors", "data", "residuals")
    caption = "The fit to each series. The typical error is the median relative distance of the best fit from the data."
    head = ["Data", "Values", "In the 95\\% predictive band", "Typical error", "Verdict"]
    yield draft.table("data", caption, "lrrrl", head, rows)


def _cells(draft: Draft, estimate: Estimate) -> list[str]:
    key = ("fit", estimate.kind, estimate.quantity, *[estimate.scenario] * bool(estimate.scenario))
    median = draft.number(estimate.median, *key, "median") if estimate.sweep else ""
    return [draft.number(estimate.best_fit, *key), median, draft.interval(estimate.q025, estimate.q975, *key)]


def _estimates(draft: Draft, found: FitAccount, posterior: Aggregate | None) -> Paragraphs:
    fit = draft.baseline.fit
    assert fit
    yield (
        f"The best fit maximizes the likelihood over {draft.number(fit.estimated, 'fit', 'estimated')} parameters, "
        f"within the ranges of {table_reference('parameters')}. Its log likelihood is "
        f"{draft.number(fit.log_likelihood, 'fit', 'log_likelihood', digits=5)}, and its AIC is "
        f"{draft.number(fit.aic, 'fit', 'aic', digits=5)}."
    )
    yield _sampling(draft, posterior) if posterior else "No posterior was computed for these ranges."
    yield f"{table_reference('fitted')} gives the parameters, and {table_reference('estimates')} the results."
    rows = [
        [draft.symbol(p.estimate.quantity), *_cells(draft, p.estimate), "; ".join(p.remarks)] for p in found.parameters
    ]
    yield draft.table("fitted", "The fitted parameters.", "lrrrp", ["", *_ESTIMATE_HEADS, "Note"], rows)
    rows = []
    for row in found.results:
        label = f"threshold of {draft.symbol(row.quantity)}" if row.kind == "threshold" else draft.output(row.quantity)
        label += f", change under {prose.text(row.scenario)}" * bool(row.scenario)
        rows.append([label, *_cells(draft, row), prose.sentence(row.note)])
    yield draft.table("estimates", "The results of the fitted model.", "prrrp", ["", *_ESTIMATE_HEADS, "Note"], rows)


def _sampling(draft: Draft, sweep: Aggregate) -> str:
    name, marginals = sweep.sweep, sweep.of(Posterior)
    draws = draft.number(sweep.rows, "sweep", name, "rows", digits=12)
    r_hat = draft.number(max(row.r_hat for row in marginals), "sweep", name, "r_hat")
    size = draft.number(round(min(row.ess for row in marginals)), "sweep", name, "ess", digits=9)
    return (
        f"The intervals hold the central 95\\% of {draws} draws from the posterior, with the ranges as priors. "
        f"They come from sequential Monte Carlo{draft.cite('delmoral2006')}; the largest $\\hat R$ is {r_hat}, and the "
        f"smallest effective sample size is {size}. The intervals leave out any doubt about the model's structure, and "
        "about the parameters that are not fitted."
    )


def _calibration(draft: Draft, sweep: Aggregate) -> Paragraphs:
    name, rows = sweep.sweep, []
    for row in sweep.of(Posterior):
        key = ("posterior", name, row.parameter)
        spread = [draft.number(row.median, *key, "median"), draft.interval(row.q025, row.q975, *key)]
        rows.append(
            [draft.symbol(row.parameter), prose.sentence(row.prior), *spread, "like its prior" * (not row.informed)]
        )
    yield f"{table_reference(f'posterior-{name}')} gives the posterior of the sweep {prose.text(name)}."
    yield _sampling(draft, sweep)
    head = ["", "Prior", *_ESTIMATE_HEADS[1:], "Note"]
    yield draft.table(f"posterior-{name}", f"The posterior of the sweep {prose.text(name)}.", "lprrl", head, rows)


def _targets(draft: Draft, sweep: Aggregate) -> Paragraphs:
    name, rows = sweep.sweep, []
    for row in sweep.of(TargetFit):
        key = ("target", name, row.target)
        spread = [draft.number(row.median, *key, "median"), draft.interval(row.q025, row.q975, *key)]
        rows.append([draft.output(row.target), prose.sentence(row.stated), *spread, "met" if row.met else "missed"])
    if rows:
        yield f"{table_reference(f'targets-{name}')} compares the posterior with the targets."
        head = ["Target", "Stated", *_ESTIMATE_HEADS[1:], ""]
        yield draft.table(f"targets-{name}", f"The targets of the sweep {prose.text(name)}.", "lprrl", head, rows)
