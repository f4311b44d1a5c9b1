"""Tell which outputs add up a burden of disease, so that the report can say that a scenario averts it.

Fewer cases are averted cases. Fewer cures, or fewer healthy years, are not. The flows decide, and never a name.
"""

from tbsweep.derive.flows.classification import Flow, Flows
from tbsweep.derive.printed import Kind
from tbsweep.language.expressions import Expr, summands


def burdens(flows: Flows) -> list[str]:
    """Return the outputs that are sums of integrals of infections, onsets, deaths of the infected, or time infected.

    Each integrand must vanish without disease, and use only the parameters of such flows.
    """
    system = flows.system
    infectious = {name for flow in flows.of(Kind.INFECTION) for name in flow.entry.involved} & flows.infected
    infectious -= {flow.source for flow in flows.of(Kind.INFECTION)}

    def is_harm(flow: Flow) -> bool:
        is_onset = flow.moves and flow.target in infectious and flow.source not in infectious
        return flow.kind == Kind.INFECTION or is_onset or (flow.kind == Kind.DEATH and flow.source in flows.infected)

    def is_burden(part: Expr) -> bool:
        if part.op != "integral" or part.args[0].holds("R0", "Rt", "under", "at", "integral", "peak", "peak_time"):
            return False
        used = system.parameters_in(part.args[0])
        harmful = (system.parameters_in(term.expr) for flow in flows.all if is_harm(flow) for term in flow.terms)
        infected = [system.index[name] for name in flows.infected]
        return not used.difference(*harmful) and not system.zeroed([system.undelayed(part.args[0])], infected)[0]

    return [name for name, expr in system.model.outputs.items() if all(map(is_burden, summands(expr)))]
