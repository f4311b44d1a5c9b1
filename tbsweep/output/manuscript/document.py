"""Put the sections together into a manuscript: its main file, and the files of the folder beside it."""

import hashlib
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tbsweep.analysis.baseline import Baseline
from tbsweep.output.figures.plot import Saved
from tbsweep.output.manuscript import prose, references
from tbsweep.output.manuscript.draft import Draft, Paragraphs, joined
from tbsweep.output.manuscript.names import BIBLIOGRAPHY, MAIN, file_stem
from tbsweep.output.manuscript.sections import (
    computation,
    equilibria,
    fit,
    interventions,
    model,
    reproduction,
    sensitivity,
    theorems,
)
from tbsweep.study.aggregate import Aggregate

_TEMPLATES = Path(__file__).parent / "templates"
_GENERATED = "% tbsweep writes this file anew on each run.\n"
_SECTIONS = (
    ("The model", model.section),
    ("Positivity, boundedness and existence", theorems.well_posedness),
    ("The basic reproduction number", reproduction.section),
    ("Equilibria and their stability", equilibria.section),
    ("Global stability", theorems.global_stability),
    ("Bifurcations", equilibria.bifurcations),
    ("Sensitivity", sensitivity.local),
    ("Uncertainty and global sensitivity", sensitivity.sweeps),
    ("The fit to the data", fit.section),
    ("Optimal control", interventions.optimal_control),
    ("Simulations", interventions.simulations),
    ("Cost-effectiveness", interventions.cost_effectiveness),
    ("Comparison with published results", computation.claims),
    ("Computation", computation.section),
)
_APPENDICES = (("Linearizations", equilibria.linearizations),)


@dataclass(frozen=True)
class Manuscript:
    """The files of a manuscript's folder, by name. `texts[MAIN]` is compiled from the folder above."""

    texts: dict[str, str]
    pictures: dict[str, Path]  # the file of which each is a copy


def manuscript(baseline: Baseline, aggregates: Sequence[Aggregate], figures: Sequence[Saved], seed: int) -> Manuscript:
    """Write the manuscript of one model, with the sections that it has results for."""
    draft = Draft(baseline, aggregates, figures)
    draft.macro(str(seed), "seed")
    body = _wrapped(joined(_body(draft)))
    # The author's copy states the digest of the text that it began as, so LaTeX can tell when that text has changed.
    digest = hashlib.sha256(body.encode()).hexdigest()[:8]
    fields = {"FOLDER": file_stem(baseline.model.name), "DIGEST": digest, "TITLE": prose.text(baseline.title)}
    fields |= {"BODY": body.rstrip()}
    main = re.sub(r"<<(\w+)>>", lambda match: fields[match[1]], _template("main.tex"))
    numbers = "".join(f"\\defineresult{{{key}}}{{{latex}}}\n" for key, latex in draft.macros.items())
    texts = draft.texts | {
        "macros.tex": _template("macros.tex"),
        "numbers.tex": f"\\def\\latestdraft{{{digest}}}\n{numbers}",
        "reference-list.tex": references.bibliography(draft.cited),
    }
    texts = {name: _GENERATED + content for name, content in texts.items()}
    return Manuscript(texts | {MAIN: main, BIBLIOGRAPHY: references.bibtex(draft.cited)}, draft.pictures)


def _template(name: str) -> str:
    return (_TEMPLATES / name).read_text(encoding="utf-8")


def _body(draft: Draft) -> Paragraphs:
    yield draft.included("warnings", computation.warnings(draft))
    # After a failed fit, the results are about a starting guess, and only the model itself is described.
    sections = (_SECTIONS[0], _SECTIONS[-1]) if draft.baseline.no_fit else _SECTIONS
    for opening, group in (("", sections), ("\\placefloats\n\\appendix", () if draft.baseline.no_fit else _APPENDICES)):
        written = {title: paragraphs for title, section in group if (paragraphs := list(section(draft)))}
        yield opening * bool(written)
        for title, paragraphs in written.items():
            yield f"\\section{{{title}}}"
            yield from paragraphs


def _wrapped(body: str) -> str:
    """Break the lines of prose at spaces, so that an author can edit and compare them. Formulas are indented."""
    wrapper = textwrap.TextWrapper(110, break_long_words=False, break_on_hyphens=False)
    return "\n".join(line if line.startswith(" ") else wrapper.fill(line) for line in body.splitlines())
