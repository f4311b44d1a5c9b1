"""Print a model's worked derivation as a LaTeX fragment, whose formulas can be copied into a paper.

worked_derivation.py supplies the content as blocks: headings, sentences, equations, matrices and tables.
"""

from tbsweep.analysis.baseline import Baseline
from tbsweep.language.tex import LATEX, escaped, number, tabular
from tbsweep.output.report import worked_derivation

_WIDE_MATRIX = 7  # A matrix with this many columns needs a smaller font to fit the page.


def fragment(baseline: Baseline) -> str:
    """Return the whole derivation as a subsection, which needs only the booktabs package."""
    body = "\n".join(map(_block, worked_derivation.blocks(baseline)))
    return (
        f"% Needs \\usepackage{{booktabs}}.\n{{\\raggedright\n\\subsection*{{{escaped(baseline.title)}}}\n{body}\n}}\n"
    )


def _block(block: worked_derivation.Block) -> str:
    """Return the LaTeX of one block."""
    math = LATEX.math
    match block:
        case worked_derivation.Heading(text):
            return f"\\subsubsection*{{{escaped(text)}}}"
        case worked_derivation.Sentence(parts):
            return "".join(_prose(part) if isinstance(part, str) else f"${math(part)}$" for part in parts) + r"\par"
        case worked_derivation.Lines(lines):
            items = (f"\\item $\\displaystyle {math(left)} = {math(right)}$" for left, right in lines)
            return "\n".join([r"\begin{list}{}{\itemindent=-1em\lineskip=4pt}", *items, r"\end{list}"])
        case worked_derivation.Matrix(label, compartments, rows):
            size = r"\scriptsize\arraycolsep=2pt" if len(rows) >= _WIDE_MATRIX else r"\small"
            cells = " \\\\\n".join(" & ".join(map(math, row)) for row in rows)
            array = f"\\left(\\begin{{array}}{{{'c' * len(rows)}}}\n{cells}\n\\end{{array}}\\right)"
            return (
                f"In the order {', '.join(map(LATEX.symbol, compartments))}:\n{{{size}\\[{math(label)} = {array}\\]}}"
            )
    table_rows = [
        [f"${math(name)}$", *("--" if v is None else number(v, ".6g") for v in row)] for name, row in block.rows
    ]
    return f"\\medskip\n{tabular('l' + 'r' * len(block.head), ['', *block.head], table_rows)}\\par\\medskip"


def _prose(text: str) -> str:
    """Escape a part of a sentence, but keep its primes and the spaces at its ends."""
    return " " * text.startswith(" ") + "$'$".join(map(escaped, text.split("′"))) + " " * text.endswith(" ")
