"""Turn text, names and numbers into LaTeX. A user's text reaches the manuscript only through this file or a formula."""

import re

from tbsweep.language.names import GREEK_NAMES
from tbsweep.language.tex import escaped
from tbsweep.output.report.sentences import figure

R0 = r"$\mathcal{R}_0$"
_MAX_WORD = 20  # A longer word, such as a web address, may break after each run of this many characters.
_NOTATION = re.compile(r"(\bR0\b|(?<![\w.])\d+(?:\.\d+)?e[-−+]?\d+\b|(?<![\w)])-(?=\d))")


def text(words: str) -> str:
    """Return LaTeX that prints any text literally, and keeps a space at either end."""
    runs = ([word[k : k + _MAX_WORD] for k in range(0, len(word), _MAX_WORD)] for word in words.split())
    body = " ".join(r"\allowbreak{}".join(map(escaped, word)) for word in runs)
    return " " * words[:1].isspace() + body + " " * (bool(body) and words[-1].isspace())


def sentence(words: str, symbol: str = "") -> str:
    """Return one of tbsweep's own sentences, with R0 and powers of ten typeset. `symbol` replaces each {}."""
    if symbol:
        return symbol.join(map(sentence, words.split("{}")))
    parts = enumerate(_NOTATION.split(words))
    return "".join(text(part) if k % 2 == 0 else R0 if part == "R0" else f"${_digits(part)}$" for k, part in parts)


def number(value: float | None, digits: int = 4) -> str:
    """Return a number that can stand in text or in a formula, or a dash if it is missing."""
    return typeset(figure(float(f"{value:.{digits}g}") if value and abs(value) >= 1e6 else value, digits))


def typeset(written: str) -> str:
    """Likewise, for a number that `sentences.figure` has formatted."""
    return r"\textrm{--}" if written == "–" else f"\\ensuremath{{{_digits(written)}}}"


def _digits(written: str) -> str:
    mantissa, _, exponent = written.replace("−", "-").replace(",", "{,}").partition("e")
    return f"{mantissa}\\times10^{{{int(exponent)}}}" if exponent else mantissa


def key(*names: str) -> str:
    """Return the name of a macro, such as threshold.beta_1. A sign that TeX could misread is spelled in parentheses."""

    def spelled(match: re.Match[str]) -> str:
        return f"({GREEK_NAMES.get(match[0]) or format(ord(match[0]), 'X')})"

    return ".".join(re.sub(r"[^A-Za-z0-9_+]", spelled, name) for name in names)
