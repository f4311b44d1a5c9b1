"""Show a model, an analysis or a results folder in a notebook, as formulas and tables. Jinja escapes every text."""

from types import SimpleNamespace

from tbsweep.analysis import levels
from tbsweep.analysis.point import Analysis
from tbsweep.inputs.model import Model
from tbsweep.output.report.page import environment
from tbsweep.store.results import Results


def model_html(model: Model) -> str:
    """Return the model's equations, definitions and parameters."""
    return _render("model", levels.with_indices(model), model=model)


def analysis_html(analysis: Analysis) -> str:
    """Return R0, the warnings, the sensitivity indices, the thresholds, the equilibria and the outputs."""
    return _render("analysis", lambda expr: expr, a=analysis)


def results_html(results: Results) -> str:
    """Return each model's R0, and the names of the tables and the sweeps."""
    rows = results.table("baseline").to_dict("records") if "baseline" in results.tables else []
    return _render("results", lambda expr: expr, results=results, rows=rows)


def _render(what: str, with_indices: object, **names: object) -> str:
    """Render one part of the template. The report's filter for formulas asks a chapter for the indices of strata."""
    chapter = SimpleNamespace(with_indices=with_indices)
    return environment().get_template("notebook.html").render(what=what, chapter=chapter, **names)
