"""Print a model's theorems and proofs as a LaTeX fragment, which needs no package."""

from collections.abc import Sequence

from tbsweep.analysis.theory import Formula, Section, Sentence, Theory
from tbsweep.language.tex import LATEX, escaped

_RELATIONS = {"≤": r"\le", "≥": r"\ge", "−": "-"}
_SIGNS = {"R0": "$R_0$", "≤": r"$\le$", "≥": r"$\ge$", "<": "$<$", ">": "$>$", "−": "$-$"}
_LABELS = {"proved": "Theorem.", "refuted": "Refuted.", "open": "Open."}


def fragment(title: str, theory: Theory) -> str:
    """Return all sections under one heading."""
    body = "\n".join(map(section, theory.sections))
    return f"{{\\raggedright\n\\subsection*{{{escaped(title)}}}\n{body}\n}}\n"


def section(part: Section) -> str:
    """Return one theorem with its proof, or one local argument."""
    label = f"\\textbf{{{_LABELS[part.verdict]}}} " if part.verdict else ""
    lines = [f"\\subsubsection*{{{escaped(part.title)}}}", f"{label}{_sentence(part.claim)}\\par\\smallskip"]
    lines += [r"\textit{Proof.}"] * (part.verdict == "proved")
    for passage in part.passages:
        lines += [_sentence(passage.sentence), *_display(passage.formulas)]
    return "\n".join([*lines, r"\par"])


def _sentence(parts: Sentence) -> str:
    return "".join(_prose(part) if isinstance(part, str) else f"${LATEX.math(part)}$" for part in parts)


def _prose(text: str) -> str:
    return " ".join(_SIGNS.get(word) or escaped(word) for word in text.split(" "))


def _display(formulas: Sequence[Formula]) -> list[str]:
    """Set formulas as a list, in which long ones can break. Plain values, such as those of a state, share a line."""
    texts = [
        f"$\\displaystyle {LATEX.math(f.left) if f.left else '{}'} {_RELATIONS.get(f.relation, f.relation)} "
        f"{LATEX.math(f.right)}$"
        for f in formulas
    ]
    if all(formula.is_value for formula in formulas):
        items = ["\\item " + ",\\quad ".join(f"\\mbox{{{text}}}" for text in texts)]
    else:
        items = [("\\item " if f.left else "\\item\\qquad ") + text for f, text in zip(formulas, texts, strict=True)]
    return [r"\begin{list}{}{\itemindent=-1em\lineskip=4pt\itemsep=0pt}", *items, r"\end{list}"] if formulas else []
