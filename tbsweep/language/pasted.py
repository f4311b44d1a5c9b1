"""Normalize numbers and formulas that were pasted from a publication, with regular expressions.

Typographic signs (−, ×, superscripts, full-width digits) become their ASCII forms. Text that has two readings is
refused and never guessed: 10−3 may be a power that lost its superscript, and 0.1–0.5 may be a range.
"""

import re
from decimal import Decimal

from tbsweep.errors import InputError
from tbsweep.language.names import SUPERSCRIPTS

PASTED_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑‒", "-")
    | dict.fromkeys("·×⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\u2062", "")
)
FROM_FULL_WIDTH = str.maketrans("０１２３４５６７８９．＋－＊／（）", "0123456789.+-*/()")  # East Asian keyboards
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
FROM_SUPERSCRIPT = str.maketrans(SUPERSCRIPTS + "⁻⁺", "0123456789-+")
DOTS = "·⋅∙•"
_BEGIN = r"(?<![\w.])"
_END = r"(?![\w.]|\s*(?:\^|\*\*|⁻))"  # The number ends here, and is not the base of a power.
_DASH = "[-−–‐‑‒]"
_TIMES = f"[×∗{DOTS}]"
_PASTED_NUMBER = rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE](?:{_DASH}|\+)?[0-9]+)?"
_EXPONENT = rf"(?P<n>[0-9]{{1,2}}){_END}"
# Copying loses the superscript of an exponent, so 2×10⁻³ arrives as 2×10−3. These patterns are tried in order.
_CERTAIN_POWER = re.compile(rf"(?<=[0-9])(\s*{_TIMES}\s*)10{_DASH}{_EXPONENT}")
_POWER_OR_DIFFERENCE = (
    re.compile(rf"(?:{_TIMES}\s*|{_BEGIN}{_PASTED_NUMBER}\s*\*\s*(?=10\S))10\s*{_DASH}\s*{_EXPONENT}"),
    re.compile(rf"{_BEGIN}10[−–‐‑‒]{_EXPONENT}"),
)
_POWER_OR_PRODUCT = re.compile(rf"{_TIMES}\s*10\s?\+?(?=[1-9]){_EXPONENT}")
_RAISED_POINT = re.compile(rf"{_BEGIN}(?<![0-9.][eE]{_DASH})([0-9]+)[{DOTS}]([0-9]+)(?:(?=[eE]\S?[0-9])|{_END})")
# In French and Russian, 3.10⁻³ is 0.003.
_POINT_FOR_TIMES = re.compile(rf"{_BEGIN}([0-9]+)\.10(?:\^|\*\*|[⁻{SUPERSCRIPTS}]|−(?=[0-9]))")
_YEAR, _DAY = "(?:19|20)[0-9]{2}", "[0-9]{1,2}"  # A year needs four digits, because 1/12/70 may be a rate.
_DATE = re.compile(rf"[0-9]+{_DASH}{_DAY}{_DASH}[0-9]+|{_YEAR}/{_DAY}/{_DAY}|{_DAY}/{_DAY}/{_YEAR}")
_RANGE = re.compile(rf"{_BEGIN}({_PASTED_NUMBER})[–‒]({_PASTED_NUMBER})")


def normalized(text: str) -> str:
    """Return an expression with ASCII signs, or raise an InputError if it has two readings."""
    text = re.sub(r"(?<![^\W\d])[０-９．]+|[＋－＊／（）]", lambda found: found[0].translate(FROM_FULL_WIDTH), text)
    text = re.sub(rf"({_BEGIN}{_PASTED_NUMBER})\s*[xX]\s*(?=10)", r"\1×", text)
    if found := _POINT_FOR_TIMES.search(text):
        raise _ambiguous(found[0], f"{found[1]}*10^…", f"({found[1]}.1)^…")
    if not text.isascii() or "10-" in text:
        text = _resolve_typography(text)
    return text.translate(PASTED_SIGNS)


def _resolve_typography(text: str) -> str:
    """Rewrite superscripts, raised decimal points and invisible characters, and refuse those that are ambiguous."""
    text = re.sub(r"(?<=\w)\[[^][]*\]", lambda levels: levels[0].translate(PASTED_SIGNS), text)  # S[0–4]
    if re.search("\u00ad[0-9]", text):
        raise InputError("an invisible hyphen stands before a digit, and may be a minus sign. Type the number again.")
    text = re.sub(r"(?<=[\w)])\u2062(?=[\w(])", "*", text)
    text = re.sub("[\u00ad\u200b\u2060\u2062]", "", text)
    text = re.sub(f"[⁻⁺]?[{SUPERSCRIPTS}]+", lambda m: f"^({m[0].translate(FROM_SUPERSCRIPT)})", text)
    text = _CERTAIN_POWER.sub(r"\g<1>10^(-\g<n>)", text)
    for pattern in _POWER_OR_DIFFERENCE:
        if found := pattern.search(text):
            raise _ambiguous(found[0], f"10^-{found['n']}", f"(10) - {found['n']}")
    text = _RAISED_POINT.sub(_decimal_point, text)
    if found := _POWER_OR_PRODUCT.search(text):
        raise _ambiguous(found[0], f"*10^{found['n']}", f"*{found[0][1:].strip()}")
    if found := _RANGE.search(text):
        raise _range_or_difference(found)
    return text


def _decimal_point(found: re.Match[str]) -> str:
    """Read 0·5 or 1·05 as a decimal, as The Lancet prints it. Refuse 2·5, which could also be a product."""
    whole, part = found.groups()
    if whole != "0" and not part.startswith("0"):
        raise _ambiguous(found[0], f"{whole}.{part}", f"{whole}*{part}")
    return f"{whole}.{part}"


def check_value(text: str) -> None:
    """Refuse a value that is valid arithmetic but may mean something else: a date, a range, or 5 +/- 2."""
    text = text.strip().translate(FROM_FULL_WIDTH)
    if _DATE.fullmatch(text):
        raise InputError(f"'{text}' could be a date or arithmetic. Write the number itself.")
    if re.search(rf"[0-9]\s*\+/?{_DASH}\s*[0-9.]", text):
        raise InputError(f"'{text[:80]}' could be a sum or a value with its error. Give one value, and a `range`.")
    if found := re.search(rf"{_BEGIN}(?<![×∗{DOTS}xX])(?<![×∗{DOTS}xX] )10-{_EXPONENT}", text):
        raise _ambiguous(found[0], f"10^-{found['n']}", f"10 - {found['n']}")
    if found := re.fullmatch(rf"([0-9.]+)[eE]10{_DASH}{_EXPONENT}|([0-9.]+)−1", text):
        meant = f"{found[1]}e-{found['n']}" if found[1] else f"1/{found[3]}"
        raise _ambiguous(text, meant, "a difference in brackets")
    found = re.fullmatch(rf"{_DASH}?({_PASTED_NUMBER})\s*(?P<dash>{_DASH})\s*({_PASTED_NUMBER})", text)
    if found and found[1] != "10":
        first, last = (float(found[k].translate(PASTED_SIGNS)) for k in (1, 3))
        if first < last or not text[0].isalnum() or (found["dash"] in "–‒" and first != 1):
            raise _range_or_difference(found)


def _ambiguous(text: str, first: str, second: str) -> InputError:
    return InputError(f"'{text}' is ambiguous: it could be {first} or {second}. Write one of those.")


def _range_or_difference(found: re.Match[str]) -> InputError:
    return InputError(
        f"'{found[0][:80]}' is ambiguous: it could be a range or a difference. Give one value, with "
        "`range: [low, high]` beside it, or write the difference in brackets with a plain minus sign."
    )


def printed_number(text: str) -> Decimal:
    """Read a number as a publication prints it, such as 0.25039, −0.87, 3.7e-8, 3.7×10^-8 or 1,883,766.

    The result is a Decimal, which remembers the last digit that was printed.
    """
    plain = re.sub(r"\*10\^\(?([-+]?[0-9]+)\)?$", r"e\1", text.translate(PASTED_SIGNS).replace(" ", ""))
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2}((,[0-9]{3}){2,}(\.[0-9]+)?|,[0-9]{3}\.[0-9]+)", plain):
        plain = plain.replace(",", "")
    if not re.fullmatch(r"[-+]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})([eE][-+]?[0-9]{1,2})?", plain):
        raise InputError(f"'{text[:80]}' is not a printed number. Write it with a decimal point, or use `formula`.")
    return Decimal(plain)
