"""The findings with which a report opens, as plain sentences that any format can print.

`findings` gives one `Finding` for each question that a reader asks first. Each question has its own module.
"""

from collections.abc import Sequence

from tbsweep.analysis.baseline import Baseline
from tbsweep.output.report.findings import action, evidence, influence, long_run, reproduction
from tbsweep.output.report.findings.finding import Finding
from tbsweep.study.aggregate import Aggregate


def findings(baseline: Baseline, aggregates: Sequence[Aggregate]) -> list[Finding]:
    """Return a model's findings in the order of a paper. A model whose fit has failed has none."""
    if baseline.no_fit:
        return []
    found = (module.finding(baseline, aggregates) for module in (evidence, reproduction, long_run, influence, action))
    return [finding for finding in found if finding]
