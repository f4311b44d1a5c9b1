"""report.html: one file with its styles, mathematics and figures inside. Every text is escaped by the template."""

import base64
import io
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape
from PIL import Image

from tbsweep.analysis.baseline import Baseline
from tbsweep.figures.plot import Saved
from tbsweep.report import mathml, sentences
from tbsweep.study.aggregate import Aggregate
from tbsweep.version import FORMAT_VERSION, __version__

_VERDICTS = ("reproduced", "close", "differs", "undefined")


@dataclass(frozen=True)
class Chapter:
    baseline: Baseline
    aggregates: list[Aggregate]
    figures: list[Saved]

    @property
    def tally(self) -> list[tuple[str, int]]:
        counts = Counter(claim.verdict for claim in self.baseline.claims)
        return [(verdict, counts[verdict]) for verdict in _VERDICTS if counts[verdict]]

    @property
    def warnings(self) -> list[str]:
        of_sweeps = [warning for part in self.aggregates for warning in part.warnings]
        return self.baseline.analysis.warnings + of_sweeps

    def figures_at(self, *places: str) -> list[Saved]:
        return [figure for place in places for figure in self.figures if figure.place == place]


def _embedded(png: Path) -> tuple[str, int, int]:
    """A data address, the width and the height. A palette makes the image a third of its size."""
    buffer = io.BytesIO()
    with Image.open(png) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        small.putpalette([255 if level > 251 else level for level in small.getpalette() or []])  # white stays white
        small.save(buffer, "png")
        return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}", *image.size


def _sentence(text: str, name: str | None = None) -> Markup:
    """Typesets R0, and the parameter in place of {}."""
    return (
        escape(text).replace("R0", Markup("<i>R</i><sub>0</sub>")).replace("{}", mathml.symbol(name) if name else "{}")
    )


def render(chapters: list[Chapter], seed: int, warnings: list[str]) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "symbol": mathml.symbol,
        "derivative": mathml.derivative,
        "formula": mathml.formula,
        "sentence": _sentence,
        "embedded": _embedded,
        "figure": lambda value, digits=4: sentences.figure(value, digits).replace("-", "−"),
    }
    environment.globals["sentences"] = sentences
    versions = {"tbsweep": __version__} | {
        name: version(name) for name in ("numpy", "scipy", "sympy", "SALib", "pyarrow")
    }
    return environment.get_template("page.html").render(
        chapters=chapters, seed=seed, warnings=warnings, versions=versions, format_version=FORMAT_VERSION
    )
