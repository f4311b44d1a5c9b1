"""Print expressions, names, numbers and plain text as TeX.

One recursive `Printer` serves two readers. `LATEX` writes for pdflatex and needs no package. `MATHTEXT` writes for
matplotlib's subset of TeX, and keeps a formula on one line so that it fits a label. Neither lets a user's text become
a TeX command: it reaches the output only through `escaped` or `_upright_mathtext`.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tbsweep.language.expressions import Expr, Precedence, as_fraction, starts_with_number, summands, typeset_precedence
from tbsweep.language.names import GREEK_NAMES, typeset

_MATH_SIGNS = "→ to ← leftarrow ∞ infty ≈ approx ≠ ne ∂ partial ∑ sum ∈ in ÷ div √ surd • bullet ς varsigma"
_TEXT_SIGNS = "Ø O æ ae Æ AE œ oe Œ OE ł l Ł L ı i £ pounds § S † dag"
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]"},  # After \\ a bare bracket would start its optional argument.
    **{letter: f"$\\{name}$" for letter, name in GREEK_NAMES.items()},
    **{sign: f"${sign}$" for sign in "<>|"},
    "*": r"{*}\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "µ": r"$\mu$",
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "⁻": "$^-$",
    "′": "$'$",
    "°": r"$^\circ$",
    "ℛ": r"$\mathcal{R}$",
    **{sign: f"$\\{name}$" for sign, name in re.findall(r"(\S) (\w+)", _MATH_SIGNS)},
    **{sign: f"\\{name}{{}}" for sign, name in re.findall(r"(\S) (\w+)", _TEXT_SIGNS)},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # TeX has no commands for these Greek letters.
    **{sign: f"$_{k}$" for k, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: f"$^{k}$" for k, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
# Each combining accent of Unicode, and the letter of the LaTeX command that sets it.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
# The worked derivation uses these letters, which must look different from a model's own R, A and I.
_RESERVED_LETTERS = {
    "ℛ": r"\mathcal{R}",
    **{bold: f"\\mathbf{{{plain}}}" for bold, plain in zip("𝐀𝐅𝐈𝐕", "AFIV", strict=True)},
}
_TEX_FUNCTIONS = {"log", "exp", "sin", "cos", "tanh", "min", "max", "det"}  # TeX has a command for each of these.
_MAX_FRACTION_LENGTH = 100  # A fraction with more characters on one side gets a slash, so that its lines can break.


def escaped(text: str) -> str:
    """Return LaTeX that prints `text` literally. A character that pdflatex lacks becomes its code, as in [U+65E5]."""
    return "".join(map(_escaped_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _escaped_character(character: str) -> str:
    if character in _ESCAPES or (character.isascii() and character.isprintable()):
        return _ESCAPES.get(character, character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and base.isalnum() and all(mark in _ACCENTS for mark in marks):
        return "".join(f"\\{_ACCENTS[mark]}{{" for mark in marks) + base + "}" * len(marks)
    return f"{{[U+{ord(character):04X}]}}"


def _upright_mathtext(word: str) -> str:
    """Set a word upright. Mathtext cannot escape every sign, so those that a name or a level can spare are dropped."""
    return r"\mathrm{" + re.sub(r"[^\w+<>.,\u0300-\u036f-]", "", word).replace("_", r"\_") + "}"


def _scientific(text: str) -> str:
    """Write the exponent of a number such as 2e-05 as a power of ten."""
    digits, _, exponent = text.lower().partition("e")
    return f"{digits}\\times10^{{{int(exponent)}}}" if exponent else digits


def number(value: float, form: str = ".5g") -> str:
    """Return a number between dollar signs, rounded by the Python format `form`."""
    return f"${_scientific(format(value, form))}$"


@dataclass(frozen=True)
class Printer:
    """A printer of expressions for one dialect of TeX."""

    upright: Callable[[str], str]  # sets any text as an upright word inside a formula
    inline: bool  # whether this is for labels, where a/b and exp(x) replace the taller fraction and power of e

    def symbol(self, name: str) -> str:
        """Return the name of a compartment or a parameter between dollar signs."""
        return f"${self._name(name)}$"

    def math(self, expr: Expr, context: Precedence = Precedence.SUM) -> str:
        """Return `expr` for math mode, in parentheses if it binds less tightly than its `context` requires."""
        if typeset_precedence(expr) < context:
            return f"({self.math(expr)})"
        match expr.op:
            case "number":
                return _scientific(expr.text)
            case "name" | "index":
                return self._name(expr.text, expr.args)
            case "time" | "R0" | "Rt":
                return self._name(str(expr))
            case "star":
                return f"{self.math(expr.args[0])}^*"
            case "derivative":
                return f"{self.math(expr.args[0])}'"
            case "lag":
                return f"{self.math(expr.args[0])}(t - {self.math(expr.args[1], Precedence.PRODUCT)})"
            case "add" | "neg":
                return " ".join(map(self._signed, summands(expr))).removeprefix("+ ")
            case "mul":
                return self._fraction(*as_fraction(expr))
            case "pow":
                base = self.math(expr.args[0], Precedence.ATOM)
                is_power_of_e = expr.args[0].op == "exp" and not self.inline
                return f"{{{f'({base})' if is_power_of_e else base}}}^{{{self.math(expr.args[1])}}}"
            case "exp" if not self.inline:
                return f"\\mathrm{{e}}^{{{self.math(expr.args[0])}}}"
            case "sqrt":
                return f"\\sqrt{{{self.math(expr.args[0])}}}"
            case "floor":
                return f"\\lfloor {self.math(expr.args[0])}\\rfloor "
            case "call":
                function = self._name(expr.text.rstrip("′")) + "'" * expr.text.count("′")
            case _:
                function = f"\\{expr.op}" if expr.op in _TEX_FUNCTIONS else self.upright(expr.op)
        return f"{function}({', '.join(map(self.math, expr.args))})"

    def _word(self, word: str) -> str:
        """Set one Latin or Greek letter in italics, and a longer word upright so that it does not read as a product."""
        if word in GREEK_NAMES:  # Mathtext takes the letter itself, and would draw \epsilon like \varepsilon.
            return word if self.inline else f"\\{GREEK_NAMES[word]}"
        return word if re.fullmatch("[A-Za-z0-9]", word) else self.upright(word)

    def _name(self, name: str, indices: Sequence[Expr] = ()) -> str:
        """Set a name with its own subscript, followed by the `indices` or levels of its strata."""
        base, _, subscript = name.partition("_")
        if base not in _RESERVED_LETTERS:
            base, subscript = typeset(name)
        else:
            subscript = subscript.replace("_", ",")
        below = ",".join([self._word(subscript)] * bool(subscript) + [self._level(index) for index in indices])
        return (_RESERVED_LETTERS.get(base) or self._word(base)) + (f"_{{{below}}}" if below else "")

    def _level(self, index: Expr) -> str:
        """Set a level as a word, and an index such as age − 1 as a formula."""
        return self.math(index) if index.args else self._word(str(index))

    def _signed(self, term: Expr) -> str:
        if term.op == "neg":
            return f"- {self.math(term.args[0], Precedence.PRODUCT)}"
        return f"+ {self.math(term, Precedence.NEGATION)}"

    def _fraction(self, numerator: list[Expr], denominator: list[Expr]) -> str:
        """Set the product of the factors in `numerator`, divided by those in `denominator` if there are any."""
        if not denominator:
            return self._product(numerator)
        sides = [side[0] if len(side) == 1 else Expr("mul", tuple(side)) for side in (numerator, denominator)]
        if self.inline:
            return f"{self._product(numerator)}/{self.math(sides[1], Precedence.POWER)}"
        above, below = map(self.math, sides)
        if max(len(str(side)) for side in sides) > _MAX_FRACTION_LENGTH:
            return f"\\bigl[{above}\\bigr] \\allowbreak\\big/ \\bigl[{below}\\bigr]"
        return f"\\frac{{{above}}}{{{below}}}"

    def _product(self, factors: list[Expr]) -> str:
        """Set factors side by side, with a dot before a number and a thin space wherever words could run together."""
        has_word = any(len(typeset(f.text)[0]) > 1 for f in factors if f.op in ("name", "index"))
        space = r"\," if self.inline or has_word else " "
        text = ""
        for factor in factors:
            if text:
                text += r" \cdot " if starts_with_number(factor) else space
            has_slash = self.inline and as_fraction(factor)[1]  # Without parentheses, a/b c would read as a/(b c).
            text += self.math(factor, Precedence.POWER if has_slash else Precedence.PRODUCT)
        return text


LATEX = Printer(lambda word: f"\\textrm{{{escaped(word)}}}", inline=False)
MATHTEXT = Printer(_upright_mathtext, inline=True)


def tabular(alignment: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table with the rules of the booktabs package. The cells must already be LaTeX."""
    head_line, *lines = (" & ".join(row) + r" \\" for row in (head, *rows))
    body = "\n".join([r"\toprule", head_line, r"\midrule", *lines, r"\bottomrule"])
    return f"\\begin{{tabular}}{{{alignment}}}\n{body}\n\\end{{tabular}}"
