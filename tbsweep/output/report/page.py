"""Render report.html, a single file that contains its styles, formulas and figures. Jinja escapes every text.

`templates/page.html` includes one chapter for each model, from the template that is named after the model's kind:
`autonomous.html`, `delayed.html` or `periodic.html`. These fill the blocks of `chapter.html`.
"""

import base64
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape
from PIL import Image

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.inputs.model import Model
from tbsweep.language import mathml
from tbsweep.language.expressions import Expr
from tbsweep.language.parser import parse
from tbsweep.output.figures.plot import Saved
from tbsweep.output.report import decisions, effects, optimal_control, reproduction, sentences, worked_derivation
from tbsweep.output.report.findings import findings
from tbsweep.output.report.findings.finding import QUESTIONS, Finding
from tbsweep.output.report.fit import FitAccount, account, interval_of
from tbsweep.study.aggregate import Aggregate
from tbsweep.version import FORMAT_VERSION, __version__

_VERDICTS = ("reproduced", "close", "differs", "undefined")


@dataclass(frozen=True)
class Chapter:
    """What the report shows of one model: its baseline, the statistics of its sweeps, and its saved figures."""

    baseline: Baseline
    aggregates: list[Aggregate]
    figures: list[Saved]
    undrawn: Sequence[str] = ()  # the names of the other figures, which can be asked for

    @property
    def tally(self) -> list[tuple[str, int]]:
        """The number of claims with each verdict."""
        counts = Counter(claim.verdict for claim in self.baseline.claims)
        return [(verdict, counts[verdict]) for verdict in _VERDICTS if counts[verdict]]

    @cached_property
    def findings(self) -> list[Finding]:
        return findings(self.baseline, self.aggregates)

    @property
    def warnings(self) -> list[str]:
        return self.baseline.warnings + [warning for part in self.aggregates for warning in part.warnings]

    @property
    def other_warnings(self) -> list[str]:
        """The warnings that stand beside no finding."""
        shown = {warning for finding in self.findings for warning in finding.cautions}
        return [warning for warning in self.warnings if warning not in shown]

    @cached_property
    def fitted(self) -> FitAccount | None:
        return account(self.baseline, self.aggregates)

    def heading(self, chapters: Sequence["Chapter"]) -> str:
        """Return the model's title, after its name if other chapters have the same title, as those of `each` do."""
        title = self.baseline.title
        is_shared = sum(other.baseline.title == title for other in chapters) > 1
        return f"{self.baseline.model.name}: {title}" if is_shared else title

    @cached_property
    def with_indices(self) -> Callable[[Expr], Expr]:
        return levels.with_indices(self.baseline.model)

    @property
    def outputs(self) -> dict[str, Expr]:
        """The outputs' expressions, with the other outputs and series inside them written by name."""
        model = self.baseline.model
        names = {expr: Expr("name", text=name) for name, expr in (model.series | model.outputs).items() if expr.args}

        def folded(expr: Expr) -> Expr:
            return expr._replace(args=tuple(names.get(arg) or folded(arg) for arg in expr.args))

        return {name: folded(expr) for name, expr in model.outputs.items()}

    def figures_at(self, *places: str) -> list[Saved]:
        """Return the figures that belong at these places of the chapter."""
        return [figure for place in places for figure in self.figures if figure.place == place]


def _embedded(png: Path) -> tuple[str, int, int]:
    """Return a PNG file as a data URL, with its width and height. A palette cuts its size to a third."""
    buffer = io.BytesIO()
    with Image.open(png) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        palette, background = small.getpalette() or [], 3 * small.tobytes()[0]
        palette[background : background + 3] = [255] * 3  # Quantizing can tint the white background.
        small.putpalette(palette)
        small.save(buffer, "png")
        return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}", *image.size


@pass_context
def _formula(context: Context, given: Expr | str) -> Markup:
    return mathml.formula(context["chapter"].with_indices(parse(given) if isinstance(given, str) else given))


def _number(value: float | None, digits: int = 4) -> str:
    """Format a number with a true minus sign, and with commas between the thousands from 10,000 on."""
    text = sentences.figure(value, digits).replace("-", "−")
    return re.sub(r"(?<![.\d])\d{5,}", lambda whole: f"{int(whole[0]):,}", text)


def _sentence(text: str, name: str | None = None) -> Markup:
    """Escape a sentence, and typeset R0 in it. The symbol of the parameter `name` replaces each {}."""
    typeset = escape(text).replace("R0", Markup("<i>R</i><sub>0</sub>"))
    return typeset.replace("{}", mathml.symbol(name)) if name else typeset


def _with_symbols(text: str, model: Model) -> Markup:
    """Escape the sentence of a finding, and typeset R0 and the model's names that stand in braces."""
    parts = re.split(r"(\{\w+\})", text)
    symbols = {f"{{{name}}}" for name in (*model.parameters, *model.equations)}
    return Markup().join(mathml.symbol(part[1:-1]) if part in symbols else _sentence(part) for part in parts)


def environment() -> Environment:
    """Return the templates, with the filters and modules that they use."""
    found = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters |= {
        "symbol": mathml.symbol,
        "derivative": mathml.derivative,
        "formula": _formula,
        "sentence": _sentence,
        "with_symbols": _with_symbols,
        "totals": lambda state, model: levels.totals(model, state),
        "embedded": _embedded,
        "figure": _number,
    }
    found.globals |= {"sentences": sentences, "worked": worked_derivation, "levels": levels, "effects": effects}
    found.globals["decisions"] = decisions
    found.globals["reproduction"] = reproduction
    found.globals["optimal_control"] = optimal_control
    found.globals["fit_interval"] = interval_of
    return found


def render(chapters: list[Chapter], seed: int, warnings: list[str], figures: Sequence[Saved] = ()) -> str:
    """Return the HTML of the whole report. `warnings` and `figures` are those that belong to no single model."""
    versions = {"tbsweep": __version__} | {
        name: version(name) for name in ("numpy", "scipy", "sympy", "SALib", "pyarrow")
    }
    return (
        environment()
        .get_template("page.html")
        .render(
            chapters=chapters,
            seed=seed,
            warnings=warnings,
            shared_figures=figures,
            questions=QUESTIONS,
            overview_topics=[topic for topic in QUESTIONS if topic != "fit"],
            versions=versions,
            format_version=FORMAT_VERSION,
        )
    )
