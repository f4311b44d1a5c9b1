"""A model in time: where it starts, its scenarios, and what its outputs take from each course.

Beside p and x, the inputs are t; q0, q1, …, a row's own parameters, which no scenario replaces; and m0, m1, …, the
values of the measures.
"""

from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Part, inputs_of

BASELINE = "baseline"  # the name of the run without a scenario
ALONG = ("at", "integral", "peak", "peak_time")  # the kinds of measure that are read along a trajectory


@dataclass
class Scenario(Part):
    """In `rates` and `series`, p has the values of `constant`, and the parameters that change are written out."""

    constant: dict[str, Node]  # by input, the parameters that it replaces once and for all, in p
    replaced: dict[str, Node]  # by input, all that it replaces, in p and t
    final: dict[str, Node]  # the same at the horizon
    swing: Node  # in p; positive where they keep swinging
    late_effect: Node  # in p; positive where one acts through a change in the equations that begins after the start
    rates: list[Node]
    series: dict[str, Node]


@dataclass
class Measure(Part):
    """One number for each row.

    `kind` is at, integral, peak or peak_time, along the scenario's course. At the scenario's final values it is
    column, for R0 or an output of the equilibrium, or settled, for any other quantity at the long-run state.
    """

    kind: str
    scenario: str
    quantity: Node
    times: list[Node]  # in the row's own p, and m
    level: int  # above that of every measure in its quantity and times
    column: str = ""


@dataclass
class Simulation(Part):
    start: float
    from_endemic: bool
    horizon: float | None
    delays: list[Node]  # in p; the inputs x{k}_0, x{k}_1, … are the compartments at t − delays[k]
    scenarios: dict[str, Scenario]  # the baseline first
    measures: list[Measure]
    # By scenario, then by output, in p and m. The baseline lacks the outputs that are functions of one equilibrium, and
    # the scenarios those that have an `under` of their own.
    outputs: dict[str, dict[str, Node]]
    order: list[str]  # every output of the model
    spans: list[Node]  # in p; where one is negative, a row's times are out of order
    is_compared: bool  # whether the file has scenarios, series or time outputs
    has_bands: bool  # whether those are about time, which scenarios without a horizon are not


def measures_in(*nodes: Node) -> list[int]:
    return sorted(int(node.value[1:]) for node in inputs_of(nodes) if node.value.startswith("m"))
