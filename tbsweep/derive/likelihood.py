"""Translate a model's observations into graph nodes. Each term is an output of a simulation of its own."""

from copy import copy
from dataclasses import asdict, replace

from tbsweep.algebra.graph import Node
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.simulation import simulation_of
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr
from tbsweep.model.likelihood import Likelihood, Observed
from tbsweep.model.simulation import BASELINE


def likelihood_of(system: System, flows: Flows, dynamics: Dynamics) -> Likelihood | None:
    """Return the `Likelihood` of a model that has data."""
    model = system.model
    targets = {name: asdict(target) for name, target in model.uncertainty.targets.items()}
    if not model.observations:
        return Likelihood({}, None, targets) if targets else None
    terms = dict.fromkeys(term for found in model.observations.values() for term in (*found.expected, *found.spread))
    names = {term: f"term_{k}" for k, term in enumerate(terms)}
    observing = copy(system)
    observing.model = replace(
        model, outputs={name: term for term, name in names.items()}, scenarios={}, series={}, optimal_control=None
    )
    simulation = simulation_of(observing, flows, dynamics)
    along_trajectory = simulation.outputs[BASELINE]

    def node(term: Expr) -> Node:
        return along_trajectory[names[term]] if names[term] in along_trajectory else system.at_start(term)

    observations = {
        name: Observed(
            distribution=found.distribution,
            times=found.times,
            observed=found.observed,
            low=found.low,
            high=found.high,
            expected=list(map(node, found.expected)),
            spread=list(map(node, found.spread)),
            correlation=system.at_start(found.correlation),
            weight=found.weight,
        )
        for name, found in model.observations.items()
    }
    return Likelihood(observations, replace(simulation, order=list(along_trajectory)), targets)
