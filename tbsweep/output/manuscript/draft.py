"""A manuscript while it is written: the results that it describes, and the files that its text refers to.

The text of the main file holds no computed number. A number is a macro in numbers.tex, and a table, a proof or a list
of warnings is a file of its own. So all of these follow a rerun, also in a copy that the author has edited.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.language.expressions import Expr
from tbsweep.language.names import GREEK
from tbsweep.output.figures.plot import Saved
from tbsweep.output.manuscript import mathematics, prose, tables
from tbsweep.output.manuscript.mathematics import Line
from tbsweep.output.manuscript.names import file_stem
from tbsweep.output.manuscript.references import SOURCES
from tbsweep.output.report import sentences
from tbsweep.output.report import worked_derivation as blocks
from tbsweep.study.aggregate import Aggregate

Paragraphs = Iterator[str]
_DISPLAY_STARTS = (r"\begin{align", r"\begin{subequations}", r"\[")
_DISPLAY_ENDS = (r"\end{align*}", r"\end{subequations}", r"\]")
_BLOCK_STARTS = (r"\section", r"\subsection", r"\placefloats", r"\result")
_WORD = re.compile(r"(\w+)")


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

    def sentence(self, words: str) -> str:
        """Return one of tbsweep's sentences, with each name of the model typeset that is no ordinary word."""
        declared = self.model.parameters.keys() | self.model.equations.keys()
        symbols = {name for name in _WORD.findall(words) if name in declared and (name in GREEK or "_" in name)}
        parts = (
            re.split(f"(?<![\\w*/(])({'|'.join(map(re.escape, symbols))})(?![\\w*/)])", words) if symbols else [words]
        )
        return "".join(self.symbol(part) if k % 2 else prose.sentence(part) for k, part in enumerate(parts))

    def words(self, parts: Iterable[str | Expr]) -> str:
        """Return a sentence of tbsweep's that is made of text and formulas."""
        return "".join(
            self.sentence(part) if isinstance(part, str) else mathematics.inline(self.with_indices(part))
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

    def figures(self, subject: str, *places: str) -> Paragraphs:
        """Yield a sentence which says that the figures of these places show `subject`, and then the figures."""
        found = [f for place in places for f in self._figures if f.place == place]
        stems = [file_stem(figure.name) for figure in found]
        if found:
            numbers = [f"\\ref{{figure:{stem}}}" for stem in stems]
            references = sentences.joined(numbers) if len(numbers) < 3 else f"{numbers[0]} to~{numbers[-1]}"
            yield f"Figures~{references} show {subject}." if found[1:] else f"Figure~{references} shows {subject}."
        for stem, figure in zip(stems, found, strict=True):
            self.pictures[f"{stem}.pdf"] = figure.path.with_name(f"{figure.name}.pdf")
            yield f"\\resultfigure{{{stem}}}{{{self.sentence(figure.caption)}}}"


def table_reference(name: str) -> str:
    """Return the words that refer to a table of `Draft.table`."""
    return f"Table~\\ref{{table:{file_stem(name)}}}"


def joined(paragraphs: Iterable[str]) -> str:
    """Join paragraphs by empty lines. A display stays in the paragraph of the words before and after it,
    and a sentence that refers to a table or a figure stays with the text before it.
    """
    found = ""
    for paragraph in filter(None, paragraphs):
        follows_display = found.endswith(_DISPLAY_ENDS) and not paragraph.startswith(_BLOCK_STARTS)
        is_reference = paragraph.startswith(("Table~", "Figure~", "Figures~")) and found.endswith(".")
        continues = follows_display or is_reference or paragraph.startswith(_DISPLAY_STARTS)
        found += ("\n" if continues else "\n\n") * bool(found) + paragraph
    return found + "\n"
