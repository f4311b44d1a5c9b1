"""Find the fits of a run that have no result.

Their jobs succeed and store the reason, so that the other models' results and the report are still made.
"""

import json
from collections.abc import Collection
from pathlib import Path

from tbsweep.store import layout
from tbsweep.store.failures import failure_in
from tbsweep.workflow.results_folder import ResultsFolder


def failed_fits(folder: ResultsFolder, current: Collection[Path]) -> list[tuple[str, str]]:
    """Return the model and the reason of each failure. Only the `current` files, which this run needed, are read."""
    failures = list(folder.study.left_out.items())
    for model, plan in folder.plan.items():
        path = (folder.root / layout.best_fit(model)).resolve()
        if path in current and path.is_file() and isinstance(reason := json.loads(path.read_bytes()), str):
            failures.append((model, reason))
        posteriors = ((folder.root / layout.posterior(model, sweep)).resolve() for sweep in plan.sweeps)
        failures += [(model, reason) for path in posteriors if path in current and (reason := failure_in(path))]
    return failures
