"""One finding, and the notation of its sentences.

In a sentence, a name in braces, such as {beta_1}, is a parameter or a compartment that a format may typeset as a
symbol. R0 is written as R0. All the rest is plain text, and may hold a user's words.
"""

from dataclasses import dataclass, field
from typing import Literal

Topic = Literal["fit", "R0", "long_run", "influence", "action"]
QUESTIONS: dict[Topic, str] = {
    "fit": "What was fitted?",
    "R0": "What is R0?",
    "long_run": "Does the disease persist?",
    "influence": "What matters most?",
    "action": "What should be done?",
}


@dataclass(frozen=True)
class Finding:
    """The answer to one question about a model."""

    topic: Topic
    answer: str  # It is short, and true without the other fields.
    details: list[str] = field(default_factory=list)
    basis: list[str] = field(default_factory=list)  # where the numbers come from, and how to read them
    cautions: list[str] = field(default_factory=list)  # the warnings that change its meaning, without braces

    @property
    def question(self) -> str:
        return QUESTIONS[self.topic]


def symbol(name: str) -> str:
    """Mark a name as a symbol."""
    return f"{{{name}}}"
