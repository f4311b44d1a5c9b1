"""All that the tables and the report say about a model's theorems, as plain data that needs no SymPy to read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tbsweep.analysis.claims import Finding
from tbsweep.language.expressions import Expr
from tbsweep.model.theorems import Theorem

Sentence = tuple[str | Expr, ...]  # words and inline formulas


@dataclass(frozen=True)
class Formula:
    """A displayed equation or inequality. A line without `left` continues the one before it."""

    left: Expr | None
    relation: str  # one of = ≤ ≥ > < + −
    right: Expr

    @property
    def is_value(self) -> bool:
        """Whether it only gives a number to a name, so that it needs no line of its own."""
        size = self.right.args[0] if self.right.op == "neg" else self.right
        return self.left is not None and self.left.op in ("name", "star") and size.op == "number"


@dataclass(frozen=True)
class Passage:
    """A sentence of a proof, with the formulas that follow it."""

    sentence: Sentence
    formulas: tuple[Formula, ...] = ()


@dataclass(frozen=True)
class Section:
    """A theorem or a local argument, written out. `verdict` is empty for a local argument."""

    key: str
    title: str
    verdict: str
    claim: Sentence
    passages: list[Passage]


@dataclass(frozen=True)
class Theory:
    """The verdicts, their text, and the findings on the claims that name a theorem."""

    theorems: dict[str, Theorem | None]
    sections: list[Section]
    claims: list[Finding]

    def rows(self, model: str) -> list[dict[str, Any]]:
        """Return the model's rows of the table `theorems`."""
        return [
            {
                "theorem": key,
                "verdict": theorem.verdict,
                "scope": theorem.scope,
                "assumptions": "; ".join(theorem.assumptions),
                "reason": theorem.reason,
                "start": theorem.start,
                "certificate": theorem.certificate and f"certificates/{model}/{key}.json",
            }
            for key, theorem in self.theorems.items()
            if theorem
        ]
