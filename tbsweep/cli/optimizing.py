"""Print the solution of an optimal control problem, for `tbsweep optimize`."""

import json

import numpy as np

from tbsweep.analysis.optimal_control import Strategy
from tbsweep.api import load_model
from tbsweep.cli.summary import settings
from tbsweep.cli.terminal import paragraph, print_table
from tbsweep.output.report.sentences import figure

_TIMES = 11  # at which the policy is printed


def print_optimization(source: str, given: list[str], as_json: bool) -> None:
    """Solve the problem of the model `source`, with the values of the `--set` options in `given`, and print it."""
    model = load_model(source)
    found = model.optimize(settings(given))
    if as_json:
        print(json.dumps(found.to_dict(), indent=2, allow_nan=False))
        return
    paragraph(f"{model.name}: {model.title}" if model.title else model.name)
    print(f"Objective: {figure(found.objective, 6)} with all controls, {figure(found.objective_without, 6)} with none")
    if found.warnings:
        print("\nWarnings")
        for warning in found.warnings:
            paragraph(warning, "  ")
    print("\nStrategies")
    head = ["strategy", "objective", "saving", "status"]
    rows = [[row.get(key, "" if key == "status" else None) for key in head] for row in found.tables()["strategies"]]
    print_table(head, rows, indent="  ")
    if found.objective is not None:
        _policy(list(found.strategies.values())[-1])


def _policy(strategy: Strategy) -> None:
    if strategy.constraints:
        print("\nConstraints, with all controls")
        rows = [[c.constraint, c.smaller, c.larger, "yes" if c.active else "no"] for c in strategy.constraints]
        print_table(["constraint", "smaller side", "larger side", "active"], rows, indent="  ")
    print(f"\nThe policy with all controls (--json gives its {len(strategy.mesh) - 1} intervals)")
    times, (middles, *_) = np.linspace(strategy.mesh[0], strategy.mesh[-1], _TIMES), strategy.policy.values()
    columns = [[float(f"{u:.3g}") for u in np.interp(times, middles, strategy.policy[c])] for c in strategy.controls]
    print_table(["time", *strategy.controls], list(zip(times.tolist(), *columns, strict=True)), indent="  ")
