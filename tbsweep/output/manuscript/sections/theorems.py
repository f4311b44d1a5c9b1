"""The sections that state and prove theorems. Only what the checker has accepted is called a theorem."""

import re
from collections.abc import Sequence

from tbsweep.analysis.theory import Formula, Section
from tbsweep.errors import InputError
from tbsweep.language.expressions import Expr, summands, total
from tbsweep.language.parser import parse
from tbsweep.output.manuscript import mathematics, prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs
from tbsweep.output.manuscript.mathematics import Line, tex

_RELATIONS = {"≤": r"\le", "≥": r"\ge"}
_INEQUALITY = re.compile("( [<>≤≥=≠] )")
# The words by which a proof names a source, and its key in references.py.
_SOURCES = {
    "LaSalle": "lasalle1976",
    "Shuai and van den Driessche": "shuai2013",
    "Castillo-Chavez, Feng and Huang": "castillochavez2002",
}


def well_posedness(draft: Draft) -> Paragraphs:
    """Yield the theorems on positivity, boundedness and existence."""
    return _theorems(draft, "positivity", "boundedness", "existence")


def global_stability(draft: Draft) -> Paragraphs:
    """Yield the theorems on the global stability of the disease-free and the endemic state."""
    return _theorems(draft, "disease_free_global", "endemic_global")


def local_argument(draft: Draft, key: str) -> Paragraphs:
    """Yield a numerical argument at the model's values, such as that of the centre manifold, if there is one."""
    for part in _sections(draft, key):
        yield draft.included(key, [draft.words(part.claim), *_passages(draft, part)])


def _sections(draft: Draft, *keys: str) -> list[Section]:
    return [part for part in draft.baseline.theory.sections if part.key in keys] if draft.baseline.theory else []


def _theorems(draft: Draft, *keys: str) -> Paragraphs:
    """Yield each theorem that is proved or refuted. One file holds its statement with its proof, so they agree."""
    parts = _sections(draft, *keys)
    if all(part.verdict == "open" for part in parts):
        return
    for part in parts:
        title, claim, passages = prose.text(part.title), _claim(draft, part), list(_passages(draft, part))
        if part.verdict == "proved":
            statement = f"\\begin{{theorem}}[{title}]\\label{{theorem:{part.key}}}\n{claim}\n\\end{{theorem}}"
            paragraphs = [statement, f"\\begin{{proof}}\n{passages[0]}", *passages[1:]]
            paragraphs[-1] += "\n\\end{proof}"
        else:
            paragraphs = [f"\\paragraph{{{title} ({part.verdict}).}} {claim}", *passages]
        yield f"% {part.title}: {part.verdict}\n{draft.included(part.key, paragraphs)}"


def _claim(draft: Draft, part: Section) -> str:
    """Return the statement of a theorem, with the inequalities among its assumptions set as formulas."""
    theorem = draft.baseline.theory.theorems[part.key] if draft.baseline.theory else None
    assumptions = theorem.assumptions if theorem else []
    listed = "; ".join(assumptions)
    typeset = [piece for text in assumptions for piece in ("; ", *_inequality(draft, text))][1:]
    parts: list[str | Expr] = []
    for words in part.claim:
        if isinstance(words, str) and listed and listed in words:
            before, _, after = words.rpartition(listed)
            parts += [before, *typeset, after]
        else:
            parts.append(words)
    return draft.words(parts)


def _inequality(draft: Draft, text: str) -> list[str | Expr]:
    """Split an assumption such as "mu > 0" into its sides and its sign. One in words is left whole."""
    parts = _INEQUALITY.split(text)
    try:
        sides = [part if k % 2 or part == "R0" else parse(part, draft.model.parameters) for k, part in enumerate(parts)]
    except InputError:
        return [text]
    return sides if len(sides) > 1 else [text]


def _passages(draft: Draft, part: Section) -> Paragraphs:
    for passage in part.passages:
        words = draft.words(passage.sentence)
        keys = [key for name, key in _SOURCES.items() if name in words]
        yield words.removesuffix(".") + draft.cite(*keys) + "." if keys and words.endswith(".") else words
        if passage.formulas:
            yield _display(passage.formulas)


def _display(formulas: Sequence[Formula]) -> str:
    """Join the lines that continue a sum, which are then broken again by their width."""
    lines: list[Line] = []
    for f in formulas:
        if f.left is None and f.relation in "+−":
            first, *rest = summands(f.right)
            terms = [first if f.relation == "+" else Expr("neg", (first,)), *rest]
            lines[-1] = lines[-1]._replace(right=total([*summands(lines[-1].right), *terms]))
        else:
            lines.append(Line(tex(f.left) if f.left else "", _RELATIONS.get(f.relation, f.relation), f.right))
    return mathematics.display(lines)
