"""A manuscript while it is written: the results that it describes, and the files that its text refers to.

The text of the main file holds no computed number. A number is a macro in numbers.tex, and a table, a proof or a list
of warnings is a file of its own. So all of these follow a rerun, also in a copy that the author has edited.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.language.expressions import Expr
from tbsweep.output.figures.plot import Saved
from tbsweep.output.manuscript import mathematics, prose, tables
from tbsweep.output.manuscript.mathematics import Line
from tbsweep.output.manuscript.names import file_stem
from tbsweep.output.manuscript.references import SOURCES
from tbsweep.output.report import worked_derivation as blocks
from tbsweep.study.aggregate import Aggregate

Paragraphs = Iterator[str]


class Draft:
    """Gives the sections their LaTeX, and collects `macros`, `cited` sources, further `texts` and `pictures`."""

    def __init__(self, baseline: Baseline, aggregates: Sequence[Aggregate], figures: Sequence[Saved]) -> None:
        self.baseline, self.model, self.analysis = baseline, baseline.model, baseline.analysis
        self.aggregates = list(aggregates)
        self.macros: dict[str, str] = {}
        self.cited: dict[str, None] = {}
        self.texts: dict[str, str] = {}  # by file name
        self.pictures: dict[str, Path] = {}  # the PDF file to copy, by file name
        self._figures = figures
        self.with_indices = levels.with_indices(self.model)

    # Numbers

    def number(self, value: float | None, *key: str, digits: int = 4) -> str:
        """Define a number under a key such as ("threshold", "beta"), and return the macro that prints it."""
        return self.macro(prose.number(value, digits), *key)

    def percent(self, share: float | None, *key: str) -> str:
        """Likewise, for a share that is printed as a percentage."""
        return self.macro(prose.number(share and 100 * share, 3) + r"\%" * (share is not None), *key)

    def interval(self, low: float | None, high: float | None, *key: str) -> str:
        """Return "LOW to HIGH", or nothing if both ends are missing."""
        if low is None and high is None:
            return ""
        return f"{self.number(low, *key, 'low')} to {self.number(high, *key, 'high')}"

    def macro(self, latex: str, *key: str) -> str:
        """Define any LaTeX under a key, such as a word or a sentence that depends on the results."""
        self.macros[prose.key(*key)] = latex
        return f"\\result{{{prose.key(*key)}}}"

    def cite(self, *keys: str) -> str:
        """Return a citation of sources in references.py."""
        assert SOURCES.keys() >= set(keys)
        self.cited |= dict.fromkeys(keys)
        return f"~\\cite{{{','.join(keys)}}}"

    # Formulas

    def symbol(self, name: str) -> str:
        """Return a name of the model for running text. A multiplier keeps its name, and a level gets its index."""
        plain = Expr("name", text=name)
        indexed = self.with_indices(plain)
        return mathematics.inline(indexed if indexed.op == "index" else plain)

    def output(self, name: str) -> str:
        """Return the name of a result column: R0, or one of the model's outputs."""
        return prose.R0 if name == "R0" else self.symbol(name)

    def words(self, parts: Iterable[str | Expr]) -> str:
        """Return a sentence of tbsweep's that is made of text and formulas."""
        return "".join(
            prose.sentence(part) if isinstance(part, str) else mathematics.inline(self.with_indices(part))
            for part in parts
        )

    def equations(self, pairs: Iterable[tuple[Expr, Expr]]) -> str:
        """Return displayed equations, given the left and the right side of each."""
        written = ((self.with_indices(left), self.with_indices(right)) for left, right in pairs)
        return mathematics.display([Line(mathematics.tex(left), "=", right) for left, right in written])

    def blocks(self, given: Iterable[blocks.Block], heading: str = "subsection") -> Paragraphs:
        """Yield the blocks of a derivation that the report prints too."""
        for block in given:
            match block:
                case blocks.Heading(words):
                    yield f"\\{heading}{{{prose.sentence(words)}}}"
                case blocks.Sentence(parts):
                    yield self.words(parts)
                case blocks.Lines(lines):
                    yield self.equations(lines)
                case blocks.Matrix(label, _, rows):
                    yield mathematics.matrix(label, [list(map(self.with_indices, row)) for row in rows])

    # Other files

    def included(self, name: str, paragraphs: Iterable[str]) -> str:
        """Put text that is full of computed numbers into a file of its own, and return the command that reads it."""
        self.texts[f"{name}.tex"] = joined(paragraphs)
        return f"\\resulttext{{{name}}}"

    def table(self, name: str, caption: str, alignment: str, head: Sequence[str], rows: tables.Cells) -> str:
        """Put a table into a file of its own, and return the command that sets it. `table_reference` refers to it."""
        self.texts[f"table-{file_stem(name)}.tex"] = tables.floats(alignment, head, rows)
        return f"\\resulttable{{{file_stem(name)}}}{{{caption}}}"

    def figures(self, *places: str, only: str = "") -> Paragraphs:
        """Yield a sentence that refers to the figures of these places, and the figures. `only` is a name's start."""
        found = [f for place in places for f in self._figures if f.place == place and f.name.startswith(only)]
        found = [figure for figure in found if f"{file_stem(figure.name)}.pdf" not in self.pictures]
        stems = [file_stem(figure.name) for figure in found]
        if found:
            references = prose.joined(f"\\ref{{figure:{stem}}}" for stem in stems)
            yield f"See Figure{'s' * (len(found) > 1)}~{references}."
        for stem, figure in zip(stems, found, strict=True):
            self.pictures[f"{stem}.pdf"] = figure.path.with_name(f"{figure.name}.pdf")
            yield f"\\resultfigure{{{stem}}}{{{prose.sentence(figure.caption)}}}"


def table_reference(name: str) -> str:
    """Return the words that refer to a table of `Draft.table`."""
    return f"Table~\\ref{{table:{file_stem(name)}}}"


def joined(paragraphs: Iterable[str]) -> str:
    """Join paragraphs by empty lines. A display, and the words that continue its sentence, get no empty line."""
    found, before = "", ""
    for paragraph in filter(None, paragraphs):
        continues = paragraph.startswith((r"\begin{align", r"\begin{subeq", "\\[", "See Fig")) or paragraph[0].islower()
        ends_block = before.startswith((r"\resulttable", r"\resultfigure")) and paragraph[0] != "\\"
        found += ("\n" if continues and not ends_block else "\n\n") * bool(found) + paragraph
        before = paragraph
    return found + "\n"
