"""The sections that state and prove theorems. Only what the checker has accepted is called a theorem."""

from collections.abc import Sequence

from tbsweep.analysis.theory import Formula, Section
from tbsweep.output.manuscript import mathematics, prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs
from tbsweep.output.manuscript.mathematics import Line, tex

_RELATIONS = {"≤": r"\le", "≥": r"\ge", "−": "-"}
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
        title, claim, passages = prose.text(part.title), draft.words(part.claim), list(_passages(draft, part))
        if part.verdict == "proved":
            statement = f"\\begin{{theorem}}[{title}]\\label{{theorem:{part.key}}}\n{claim}\n\\end{{theorem}}"
            paragraphs = [statement, f"\\begin{{proof}}\n{passages[0]}", *passages[1:]]
            paragraphs[-1] += "\n\\end{proof}"
        else:
            paragraphs = [f"\\paragraph{{{title} ({part.verdict}).}} The claim is: \\emph{{{claim}}}", *passages]
        yield f"% {part.title}: {part.verdict}\n{draft.included(part.key, paragraphs)}"


def _passages(draft: Draft, part: Section) -> Paragraphs:
    for passage in part.passages:
        words = draft.words(passage.sentence)
        keys = [key for name, key in _SOURCES.items() if name in words]
        yield words.removesuffix(".") + draft.cite(*keys) + "." if keys and words.endswith(".") else words
        if passage.formulas:
            yield _display(passage.formulas)


def _display(formulas: Sequence[Formula]) -> str:
    lines = [Line(tex(f.left) if f.left else "", _RELATIONS.get(f.relation, f.relation), f.right) for f in formulas]
    return mathematics.display(lines)
