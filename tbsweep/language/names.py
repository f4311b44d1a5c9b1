"""Names of compartments and parameters: what is one, when two spellings are the same, and how to typeset them."""

import re
import unicodedata
from collections.abc import Collection

from tbsweep import limits
from tbsweep.errors import InputError, suggestion

_SPELLED = (
    "alpha α beta β gamma γ delta δ epsilon ϵ varepsilon ε zeta ζ eta η theta θ vartheta ϑ iota ι kappa κ lambda λ "
    "mu μ nu ν xi ξ pi π rho ρ sigma σ tau τ upsilon υ phi ϕ varphi φ chi χ psi ψ omega ω "
    "Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Upsilon Υ Phi Φ Psi Ψ Omega Ω"
)
GREEK: dict[str, str] = dict(re.findall(r"(\S+) (\S+)", _SPELLED))
GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = re.compile(rf"[^\W\d{SUPERSCRIPTS}¼-¾](?:[^\W{SUPERSCRIPTS}¼-¾]|[\u0300-\u036f])*")


def check_name(name: str) -> str:
    if not NAME.fullmatch(name):
        raise InputError(f"'{name[:80]}' is not a name. Use letters, digits and underscores, and start with a letter.")
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"a name may have at most {limits.NAME_LENGTH} characters.")
    return name


def same_glyphs(name: str) -> str:
    """A key shared by spellings that nobody can tell apart on a screen, such as the micro sign and mu."""
    return unicodedata.normalize("NFC", name).replace("µ", "μ")


def _spelled_out(name: str) -> str:
    letters = (GREEK_NAMES.get(c, c).removeprefix("var") for c in unicodedata.normalize("NFKC", name))
    return "".join(letters).replace("_", "")


def level_suffix(level: str) -> str:
    """What a level of a stratum adds to a name: child, 0_4 for 0-4, 65plus for 65+."""
    spelled = level.replace("+", "plus").replace("<", "under").replace(">", "over")
    return re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", spelled))


def matches(name: str, declared: Collection[str]) -> list[str]:
    """The declared names that `name` can mean: itself, or else another way to write its Greek and subscripts."""
    if name in declared:
        return [name]
    if indexed := re.fullmatch(r"([^][]+)\[([^][]+)\]", name):  # a level, as in contact[child, adult]
        return matches("_".join((indexed[1].strip(), *map(level_suffix, indexed[2].split(",")))), declared)
    alike = [d for d in declared if same_glyphs(d) == same_glyphs(name)]
    return alike or [d for d in declared if not (d + name).isascii() and _spelled_out(d) == _spelled_out(name)]


def resolve(name: str, declared: Collection[str], kind: str = "name") -> str:
    found = matches(name.strip(), declared)
    if len(found) > 1:
        raise InputError(f"'{name}' could be {' or '.join(map(repr, found))}. Write it as it is declared.")
    if not found:
        raise InputError(f"unknown {kind} '{name[:80]}'.{suggestion(name, declared)}")
    return found[0]


def run_together(name: str, declared: Collection[str]) -> list[str]:
    """The declared names whose product a paper prints as `name`, such as βSI; none if there are no such names."""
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
    """The base and the subscript of a name, with Greek letters for their names: beta_1 gives ("β", "1")."""
    plain = "".join(unicodedata.normalize("NFKC", c) if c not in GREEK_NAMES else c for c in name)
    base, _, subscript = plain.partition("_")
    if not base or (not subscript and "_" in plain):
        return plain, ""
    if not subscript and (numbered := re.fullmatch(r"(\D+)(\d+)", base)):
        base, subscript = numbered.groups()
    if base not in GREEK and len(base) > 3:  # a word, as in Exposed_Human
        return plain, ""
    return GREEK.get(base, base), ",".join(GREEK.get(part, part) for part in subscript.split("_"))
