"""The working as a LaTeX fragment, whose formulas can be copied into a paper."""

from tbsweep.analysis.baseline import Baseline
from tbsweep.language.expressions import Expr, binding, summands
from tbsweep.output.report import worked_derivation
from tbsweep.output.report.latex import escaped, number, symbol, tabular

_LONGEST_FRACTION = 100  # characters; a longer one is written with a slash, so that its lines can break
_SIGNS = {"ℛ_0": r"\mathcal{R}_0", "𝐀": r"\mathbf{A}", "𝐈": r"\mathbf{I}"}
_FUNCTIONS = {"log", "sin", "cos", "tanh", "min", "max", "det"}
_WIDE_MATRIX = 7  # columns


def fragment(baseline: Baseline) -> str:
    body = "\n".join(map(_block, worked_derivation.blocks(baseline)))
    return (
        f"% Needs \\usepackage{{booktabs}}.\n{{\\raggedright\n\\subsection*{{{escaped(baseline.title)}}}\n{body}\n}}\n"
    )


def _block(block: worked_derivation.Block) -> str:
    match block:
        case worked_derivation.Heading(text):
            return f"\\subsubsection*{{{escaped(text)}}}"
        case worked_derivation.Sentence(parts):
            return "".join(_words(part) if isinstance(part, str) else f"${math(part)}$" for part in parts) + r"\par"
        case worked_derivation.Lines(lines):
            items = (f"\\item $\\displaystyle {math(left)} = {math(right)}$" for left, right in lines)
            return "\n".join([r"\begin{list}{}{\itemindent=-1em\lineskip=4pt}", *items, r"\end{list}"])
        case worked_derivation.Matrix(label, compartments, rows):
            size = r"\scriptsize\arraycolsep=2pt" if len(rows) >= _WIDE_MATRIX else r"\small"
            cells = " \\\\\n".join(" & ".join(map(math, row)) for row in rows)
            array = f"\\left(\\begin{{array}}{{{'c' * len(rows)}}}\n{cells}\n\\end{{array}}\\right)"
            return f"In the order {', '.join(map(symbol, compartments))}:\n{{{size}\\[{math(label)} = {array}\\]}}"
    cells_of = [
        [f"${math(name)}$", *("--" if v is None else number(v, ".6g") for v in row)] for name, row in block.rows
    ]
    return f"\\medskip\n{tabular('l' + 'r' * len(block.head), ['', *block.head], cells_of)}\\par\\medskip"


def _words(text: str) -> str:
    """With the spaces at its ends."""
    return " " * text.startswith(" ") + "$'$".join(map(escaped, text.split("′"))) + " " * text.endswith(" ")


def math(expr: Expr, needed: int = 0) -> str:
    if binding(expr) < needed:
        return f"({math(expr)})"
    match expr.op:
        case "number":
            digits, _, exponent = expr.text.lower().partition("e")
            return f"{digits}\\times10^{{{int(exponent)}}}" if exponent else digits
        case "name":
            base, mark, subscript = expr.text.partition("_")
            return _SIGNS.get(expr.text) or (
                _SIGNS[base] + mark + subscript if base in _SIGNS else symbol(expr.text)[1:-1]
            )
        case "star":
            return f"{math(expr.args[0])}^*"
        case "add" | "neg":
            terms = (f"- {math(t.args[0], 2)}" if t.op == "neg" else f"+ {math(t, 1)}" for t in summands(expr))
            return " ".join(terms).removeprefix("+ ")
        case "mul":
            above, below = [a for a in expr.args if a.op != "inv"], [a.args[0] for a in expr.args if a.op == "inv"]
            if not below:
                return _product(above, 2)
            if max(len(str(Expr("mul", tuple(side)))) for side in (above, below)) > _LONGEST_FRACTION:
                return f"\\bigl[{_product(above, 0)}\\bigr] \\allowbreak\\big/ \\bigl[{_product(below, 0)}\\bigr]"
            return f"\\frac{{{_product(above, 0)}}}{{{_product(below, 0)}}}"
        case "pow":
            return f"{{{math(expr.args[0], 4)}}}^{{{math(expr.args[1])}}}"
        case "exp":
            return f"\\mathrm{{e}}^{{{math(expr.args[0])}}}"
        case "sqrt":
            return f"\\sqrt{{{math(expr.args[0])}}}"
    name = expr.text.replace("′", "'") or (f"\\{expr.op}" if expr.op in _FUNCTIONS else f"\\mathrm{{{expr.op}}}")
    return f"{name}({', '.join(map(math, expr.args))})"


def _product(factors: list[Expr], needed: int) -> str:
    if len(factors) == 1:
        return math(factors[0], needed)
    return " ".join(r"\cdot " * (k > 0 and f.op == "number") + math(f, 2) for k, f in enumerate(factors))
