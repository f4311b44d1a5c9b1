"""Write the warnings about a model's states at one set of parameter values. Each batch here has one row."""

from collections import defaultdict

import numpy as np

from tbsweep.compiled.program import Floats, Program
from tbsweep.inputs.model import Model
from tbsweep.inputs.tables.headers import listing
from tbsweep.kernel.evaluation import Batch
from tbsweep.kernel.stages import Cause
from tbsweep.model.simulation import AT_HORIZON, BASELINE
from tbsweep.model.status import Status

_SAME = 1e-6  # Sizes with a smaller relative difference are equal.
_EMPTY = 1e-9  # A compartment with a smaller proportion of the population counts as empty.


@np.errstate(all="ignore")
def point_warnings(model: Model, batch: Batch) -> list[str]:
    of_states = _other_stable_states(model, batch) + _threshold_crossed_by_moves(batch)
    return of_states + _ignored_disease_free_values(model, batch) + _statuses(batch)


def _statuses(batch: Batch) -> list[str]:
    """Explain each result that is missing, beginning with R0."""
    warnings = []
    if cause := Status(batch.reproduction[1][0]):
        detail = _negative_compartments(batch) if cause == Status.negative_disease_free_state else ""
        warnings.append(f"There is no R0: {cause.reason}{detail}.")
    others = dict.fromkeys(
        Status(codes[0]) for stage, codes in sorted(batch.causes.items()) if stage != Cause.OVER_TIME
    )
    warnings += [f"{other.reason[0].upper()}{other.reason[1:]}." for other in others if other and other != cause]
    return warnings + (_missing_over_time(batch, {cause, *others}) if Cause.OVER_TIME in batch.causes else [])


def _missing_over_time(batch: Batch, explained: set[Status]) -> list[str]:
    """Name the outputs that are missing for a reason that holds only in a scenario, or at a later time."""
    missing = defaultdict(list)
    for (name, scenario), codes in batch.over_time.causes.items():
        if codes[0] and (cause := Status(codes[0])) not in explained:
            where = {BASELINE: "", AT_HORIZON: " at the horizon"}.get(scenario, f" under {scenario}")
            missing[cause].append(name + where)
    return [f"There is no value for {listing(names)}: {cause.reason}." for cause, names in missing.items()]


def _negative_compartments(batch: Batch) -> str:
    """Name the negative compartments of the disease-free state, if it has a closed form."""
    eq = batch.kernel.equations
    if not eq.disease_free_is_linear:
        return ""
    state = Program(eq.disease_free_forms[0]).at(batch.values)
    return "".join(f" ({eq.compartments[i]} = {state[i]:.4g})" for i in eq.uninfected if state[i] < 0)


def _other_stable_states(model: Model, batch: Batch) -> list[str]:
    """Warn if several disease-free equilibria are stable, because R0 depends on which one is used."""
    kernel, state = batch.kernel, batch.disease_free[:, 0]
    names, members = kernel.equations.compartments, kernel.equations.uninfected
    if kernel.equations.disease_free_is_linear:
        return []

    def described(x: Floats) -> str:
        return ", ".join(f"{names[i]} = {x[i]:.6g}" for i in members)

    stable = kernel.solvers.disease_free.stable_states(kernel.values(model.values))
    others = [described(x) for x in stable if not np.allclose(x[members], state[members], _SAME, 0)]
    taken = "These are" if batch.disease_free_status[0] else f"R0 is taken at {described(state)}. Also"
    listed = "; ".join(others)
    return [f"Several disease-free states are stable. {taken} stable without disease: {listed}."] if others else []


def _threshold_crossed_by_moves(batch: Batch) -> list[str]:
    """Warn if an endemic state is stable, and one-way moves take R0 across 1. R0 then misleads about the long run."""
    if not (batch.after_moves and batch.long_run.stable_endemic[0]):
        return []
    first, last = batch.r0[0], batch.after_moves.r0[0]
    if not (first - 1) * (last - 1) < 0:
        return []
    falls = "So the disease can die out, although an endemic state is stable. Its trajectory shows which happens."
    return [
        "R0 is taken at a state that is no equilibrium, because the uninfected move one way, as in vaccination without "
        f"waning. At the end of that move R0 is {last:.4g}. {falls if last < 1 else 'So the disease can invade later.'}"
    ]


def _ignored_disease_free_values(model: Model, batch: Batch) -> list[str]:
    """Warn of each value under `disease_free` in the model file that the equations contradict."""
    if batch.kernel.equations.proportions:
        return []
    state = dict(zip(batch.kernel.equations.compartments, batch.disease_free[:, 0], strict=True))
    negligible = _EMPTY * np.nansum(batch.disease_free)
    return [
        f"`disease_free` gives {name} = {value:.6g}, but the equations and `initial` "
        f"fix it at {state[name]:.6g}, which is used."
        for name, value in model.state_values("disease_free").items()
        if abs(state[name] - value) > _SAME * max(abs(value), negligible)
    ]
