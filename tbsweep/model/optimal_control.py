"""An optimal control problem as graph nodes.

The controls are the inputs xu0, xu1, …. Their names start with x because the integrator carries them as components of
the state, which are constant between the points of a policy's mesh. Every strategy is a scenario with the same
equations in those inputs, and differs only in the policy that the kernel finds for it.
"""

from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Serializable

TRIAL = "trial policy"  # the scenario whose measures are the objective's and the constraints', under any policy
POLICY = "policy"  # the key of a row's policy among its values, as `Policy.packed` gives it


@dataclass
class Control(Serializable):
    """The problem in two forms: as the model file states it, and reduced to what the solver takes.

    All the nodes are in a row's own parameters p, and in the measures m of other scenarios.
    """

    names: list[str]  # of the controls
    inputs: list[Node]
    own: list[Node]  # each control's value where it is not chosen
    low: list[Node]
    high: list[Node]
    strategies: dict[str, list[int]]  # the controls that each chooses; the last chooses all
    # As stated. These are also in the measures of TRIAL.
    objective: Node
    sides: list[list[Node]]  # of each constraint: the smaller side, then the larger
    limits: list[Node]  # of each constraint: the side that no control can change, or else 0
    times: list[Node]  # all the times that those measures name; the policy ends at the latest
    # Reduced. These are also in t, the state, the controls, and the initial state start0, start1, ….
    states: list[Node]  # the compartments, then one input for each integral that is not a plain term of the objective
    rates: list[Node]
    running_cost: Node
    point_costs: list[list[Node]]  # each is a function of t and the state, and its time
    constraints: list[list[Node]]  # each is a function that must not be positive, and the first and the last time
