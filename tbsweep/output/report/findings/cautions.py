"""Decide beside which finding a warning stands.

A warning about the model is taken to change the meaning of its results unless it is of a kind that is known to be
harmless. So a new kind of warning is never hidden.
"""

import re
from collections.abc import Iterable

from tbsweep.analysis.baseline import Baseline
from tbsweep.output.report.findings.finding import Topic

# The first pattern that a warning matches gives its topic. None is for remarks that change no result.
_TOPICS: dict[str, Topic | None] = {
    r"^The (parameter|table) \S+ is never used": None,
    r"^Observation \S+: [\d,]+ rows? (is|are) used": None,
    r"^Observation ": "fit",
    r"^The cost-effectiveness analysis|^(The s|S)cenario ": "action",
}


def of_model(baseline: Baseline, topic: Topic) -> list[str]:
    """Return the warnings of the model's analysis that belong to a topic. Most belong to R0, the first result."""
    return [warning for warning in baseline.analysis.warnings if _topic(warning, baseline) == topic]


def naming(warnings: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return the warnings in which one of these names stands as a whole word."""
    pattern = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, names))})(?!\w)")
    return [warning for warning in warnings if pattern.search(warning)]


def _topic(warning: str, baseline: Baseline) -> Topic | None:
    for pattern, topic in _TOPICS.items():
        if re.search(pattern, warning):
            return "R0" if topic == "fit" and not baseline.fit else topic
    return "R0"
