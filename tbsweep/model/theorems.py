"""The theorems that tbsweep tries to prove, and the verdict on one of them as plain data."""

from dataclasses import asdict, dataclass, field
from typing import Any

STATEMENTS = {
    "positivity": "No solution leaves the non-negative orthant",
    "boundedness": "Every non-negative solution is bounded",
    "existence": "Every start in the invariant region has exactly one solution, for all time",
    "disease_free_global": "The disease-free state attracts every start with all compartments positive",
    "endemic_global": "The endemic state attracts every start with all compartments positive",
}
CLAIMED = ("proved", "refuted")  # what a publication may say of one
SECONDS = 10.0  # the default budget of processor time for each theorem
ALL_VALUES, THESE_VALUES = "all values", "these values"


@dataclass(frozen=True)
class Theorem:
    """The verdict on one statement: "proved" with a certificate, "refuted" with a witness, or "open" with a reason."""

    statement: str
    verdict: str
    reason: str  # the method of the proof, what the witness shows, or why the question is open
    scope: str | None = None  # "all values" within the bounds that meet the assumptions, or "these values"
    assumptions: list[str] = field(default_factory=list)
    certificate: dict[str, Any] | None = None  # what the checker has accepted; an exact refutation has one too
    witness: dict[str, Any] | None = None  # its `start` is a state from which the statement fails

    @property
    def summary(self) -> str:
        """The verdict with its scope, such as "proved for all values"."""
        return (
            f"{self.verdict} {'for' if self.scope == ALL_VALUES else 'at'} {self.scope}" if self.scope else self.verdict
        )

    @property
    def start(self) -> str:
        """The witness's start, as the key `initial` of a model file takes it. It is empty without a witness."""
        values = self.witness["start"].items() if self.witness else ()
        return f"{{{', '.join(f'{name}: {value:.12g}' for name, value in values)}}}" if values else ""

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict as plain dictionaries and lists, as `tbsweep prove --json` prints it."""
        return asdict(self)
