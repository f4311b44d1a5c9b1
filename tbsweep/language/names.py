"""The names of compartments and parameters: which are valid, which spellings mean the same, and how they are typeset.

A user may write one name in several ways, such as beta_1, β_1 and β₁. `matches` and `resolve` find the declared name
that such a spelling means.
"""

import re
import unicodedata
from collections.abc import Collection

from tbsweep import limits
from tbsweep.errors import InputError, suggestion

_GREEK_PAIRS = (
    "alpha α beta β gamma γ delta δ epsilon ϵ varepsilon ε zeta ζ eta η theta θ vartheta ϑ iota ι kappa κ lambda λ "
    "mu μ nu ν xi ξ pi π rho ρ sigma σ tau τ upsilon υ phi ϕ varphi φ chi χ psi ψ omega ω "
    "Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Upsilon Υ Phi Φ Psi Ψ Omega Ω"
)
GREEK: dict[str, str] = dict(re.findall(r"(\S+) (\S+)", _GREEK_PAIRS))
GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = re.compile(rf"[^\W\d{SUPERSCRIPTS}¼-¾](?:[^\W{SUPERSCRIPTS}¼-¾]|[\u0300-\u036f])*")


def check_name(name: str) -> str:
    """Return `name`, or raise an InputError if it is not a valid name."""
    if not NAME.fullmatch(name):
        raise InputError(f"'{name[:80]}' is not a name. Use letters, digits and underscores, and start with a letter.")
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"a name may have at most {limits.NAME_LENGTH} characters.")
    return name


def same_glyphs(name: str) -> str:
    """Return a key that is equal for spellings that look identical, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFC", name).replace("µ", "μ")


def _spelled_out(name: str) -> str:
    """Return a key that is equal for β₁, β_1 and beta_1: Greek letters are spelled out and underscores dropped."""
    letters = (GREEK_NAMES.get(c, c).removeprefix("var") for c in unicodedata.normalize("NFKC", name))
    return "".join(letters).replace("_", "")


def level_suffix(level: str) -> str:
    """Return what a level of a stratum adds to a name: child for child, 0_4 for 0-4, and 65plus for 65+."""
    spelled = level.replace("+", "plus").replace("<", "under").replace(">", "over")
    return re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", spelled))


def matches(name: str, declared: Collection[str]) -> list[str]:
    """Return the declared names that `name` can mean: itself, or else other spellings of its Greek and subscripts.

    Two names in ASCII match only if they are equal, so beta1 is not beta_1.
    """
    if name in declared:
        return [name]
    if indexed := re.fullmatch(r"([^][]+)\[([^][]+)\]", name):  # a level, as in contact[child, adult]
        return matches("_".join((indexed[1].strip(), *map(level_suffix, indexed[2].split(",")))), declared)
    look_alikes = [d for d in declared if same_glyphs(d) == same_glyphs(name)]
    return look_alikes or [d for d in declared if not (d + name).isascii() and _spelled_out(d) == _spelled_out(name)]


def resolve(name: str, declared: Collection[str], kind: str = "name") -> str:
    """Return the one declared name that `name` means, or raise an InputError that calls it a `kind`."""
    found = matches(name.strip(), declared)
    if len(found) > 1:
        raise InputError(f"'{name}' could be {' or '.join(map(repr, found))}. Write it as it is declared.")
    if not found:
        raise InputError(f"unknown {kind} '{name[:80]}'.{suggestion(name, declared)}")
    return found[0]


def run_together(name: str, declared: Collection[str]) -> list[str]:
    """Split a product that is printed without signs, such as βSI, into declared names; return [] if that fails.

    This is word segmentation by dynamic programming: `splits[k]` holds names that spell the first k characters.
    """
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), limits.NAME_LENGTH) + 1):
        for start in [start for start in splits if start < end]:
            if (
                end not in splits
                and "_" not in (name[start], name[end - 1])
                and (found := matches(name[start:end], declared))
            ):
                splits[end] = [*splits[start], found[0]]
    factors = splits.get(len(name), [])
    return factors if len(set(factors)) > 1 else []


def typeset(name: str) -> tuple[str, str]:
    """Split a name into its base and its subscript, with Greek letters for their names: beta_1 gives ("β", "1")."""
    plain = "".join(unicodedata.normalize("NFKC", c) if c not in GREEK_NAMES else c for c in name)
    base, _, subscript = plain.partition("_")
    if not base or (not subscript and "_" in plain):
        return plain, ""
    if not subscript and (numbered := re.fullmatch(r"(\D+)(\d+)", base)):
        base, subscript = numbered.groups()
    if base not in GREEK and len(base) > 3:  # a word, as in Exposed_Human
        return plain, ""
    return GREEK.get(base, base), ",".join(GREEK.get(part, part) for part in subscript.split("_"))
