"""What is needed to follow a model in time: its start, its scenarios, and the outputs that read a trajectory.

An output such as integral(I, 0, 10)/at(N, 10) is stored as a formula in *functionals*. A functional is one number that
is taken from a scenario's trajectory or from its long-run state.

The graphs have these inputs: the parameters p0, p1, …; the compartments x0, x1, …; the time t; a row's original
parameters q0, q1, …, which no scenario replaces; and the values of the functionals, m0, m1, …. A series
may also have the inputs R0 and Rt, which the kernel computes at each time.
"""

from dataclasses import dataclass, field

from tbsweep.algebra.graph import Node, Serializable, inputs_of
from tbsweep.model.next_generation import Linearization
from tbsweep.model.optimal_control import TRIAL, Control

BASELINE = "baseline"  # the name of the run without a scenario
AT_HORIZON = "baseline at the horizon"  # the same run with its rates held at the horizon, as those of a scenario are
ANY_TIME = "any time"  # the key of the held model whose last parameter is the time
HELD_TIME = "time_at_which_rates_are_held"  # the name of that parameter
ALONG = ("at", "integral", "peak", "peak_time")  # the kinds of functional that need a trajectory


@dataclass
class Scenario(Serializable):
    """Parameters that a scenario replaces, by input name, and the equations that result.

    In `rates` and `series`, p has the values of `constant`, and the replacements that change with time are written out.
    """

    constant: dict[str, Node]  # the replacements that do not change with time, in p
    replaced: dict[str, Node]  # all the replacements, in p and t
    final: dict[str, Node]  # all the replacements at the horizon, in p
    initial: dict[str, Node]  # the replacements of parameters that act only through the initial state, in p
    swing: Node  # in p; positive if a replacement still oscillates at the horizon
    late_effect: Node  # in p; positive if a replacement acts through a term that begins later, and there is no horizon
    rates: list[Node]  # the right-hand sides
    series: dict[str, Node]  # the quantities that are reported over time, by name
    effective: Linearization | None = None  # F(x)·z and V(x)·z in p, x and t, if Rt is used and has no closed form
    controls: list[Node] = field(default_factory=list)  # under a strategy, the inputs that its policy gives


@dataclass
class Measure(Serializable):
    """A functional: one number for each row, which is taken from a quantity under a scenario.

    The kinds "at", "integral", "peak" and "peak_time" read the scenario's trajectory, and so does "Rt", which is
    that number at one time. The other two hold the rates constant: "column" is R0 or an output of the equilibrium, and
    "settled" is any other quantity at the long-run state. The rates are those at the measure's time if it has one.
    Otherwise they are those at the start for the baseline, and at the horizon for a scenario and for AT_HORIZON.
    """

    kind: str
    scenario: str
    quantity: Node
    times: list[Node]  # the time, or the two ends of the window, in the row's original p and in m
    level: int  # the depth of nesting: higher than that of every functional in `quantity` and `times`
    column: str = ""  # for the kind "column", the name of that column


@dataclass
class Simulation(Serializable):
    """The start, the scenarios and the time outputs of one model."""

    start: float  # the initial time
    from_endemic: bool  # whether trajectories start at the stable endemic state instead of the initial state
    horizon: float | None  # the final time, if the model file gives one
    delays: list[Node]  # in p; the inputs x{k}_0, x{k}_1, … are the compartments at t − delays[k]
    scenarios: dict[str, Scenario]  # the baseline first
    measures: list[Measure]  # the functionals, of which number k is the input m{k}
    # The outputs in p and m, by scenario and then by name. The baseline omits those that are functions of one
    # equilibrium, and the other scenarios omit those that name a scenario with `under`.
    outputs: dict[str, dict[str, Node]]
    order: list[str]  # the names of all the model's outputs, in the order of the file
    spans: list[Node]  # the lengths of time intervals, in p; if one is negative, the row's times are out of order
    is_compared: bool  # whether the file has scenarios, series or time outputs
    has_bands: bool  # whether a sweep reports quantiles over time, which scenarios without a horizon do not need
    burdens: list[str] = field(default_factory=list)  # the outputs that add up cases, deaths or time with the disease
    # R0 and the outputs that the scenarios are compared with, where they differ from the baseline's own, in p and m
    at_horizon: dict[str, Node] = field(default_factory=dict)
    # If the equations contain t, the `Equations` as JSON with the rates held AT_HORIZON or at a `held_key`. The text
    # is empty if that model has no disease-free state.
    held: dict[str, str] = field(default_factory=dict)
    control: Control | None = None  # the optimal control problem; its strategies are among the `scenarios`

    def scenario(self, name: str) -> Scenario:
        """Return a scenario by its name, which may be TRIAL. That one has the equations of every strategy."""
        return self.scenarios[next(iter(self.control.strategies)) if self.control and name == TRIAL else name]


def held_key(time: Node) -> str:
    """Return the key of the held model for a time: the number itself, or ANY_TIME if it differs between rows."""
    return repr(float(time.value)) if time.op == "const" else ANY_TIME


def measures_in(*nodes: Node) -> list[int]:
    """Return the numbers of the functionals on which the nodes depend."""
    return sorted(int(node.value[1:]) for node in inputs_of(nodes) if node.value.startswith("m"))
