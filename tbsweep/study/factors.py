"""Find the dependent parameters of a sweep, and group its parameters into independent factors.

A factor is a parameter, or a group of parameters, that gets one sensitivity index. Parameters are dependent if a joint
distribution or a constraint links them. The Sobol and Morris methods assume independent factors, so each set of
dependent parameters must lie within one group.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.language.names import check_name
from tbsweep.sweeps.space import MIN_ACCEPTANCE, Space


def with_dependences(sweep: Sweep, model: Model) -> Sweep:
    """Add the model's joint distributions and constraints, conditional on the parameters that the sweep fixes.

    Raise an InputError if the constraints cannot be met, or are met too rarely for rejection sampling.
    """
    fixed = {name: value for name, value in (model.values | sweep.fixed).items() if name not in sweep.ranges}
    sweep = replace(sweep, uncertainty=model.uncertainty.prior_given(fixed))
    for constraint in sweep.uncertainty.constraints:
        if not constraint.parameters:
            raise InputError(
                f"the values that {model.name} keeps in this sweep break the constraint {constraint.text}."
            )
    if rare := Space(sweep).rarely_met_constraints():
        raise InputError(
            f"under {MIN_ACCEPTANCE:.1%} of the draws from the ranges of {model.name} meet {' and '.join(rare)}. "
            "Narrow the ranges, or state the parameters in another way, such as shares under `joint`."
        )
    return sweep


def groups_of(sweep: Sweep, model: Model, given: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Return the members of each group of parameters, by the group's name.

    The groups `given` by the user come first. The levels of a stratified parameter then form a group with its name.
    Finally, dependent parameters and their groups are merged into one group, with a name such as a+b.
    """
    groups = _user_groups(sweep, model, given)
    stated = {name for names in groups.values() for name in names}
    if model.strata:
        for bare, family in model.strata.parameters.items():
            levels = [name for name in family.members.values() if name in sweep.ranges and name not in stated]
            if len(levels) == len(family.members) > 1 and bare not in sweep.ranges and bare not in groups:
                groups[bare] = levels
    for dependent in sweep.uncertainty.ties:
        touched = [group for group, names in groups.items() if not set(names).isdisjoint(dependent)]
        if len(dependent) == 1 or (len(touched) == 1 and set(dependent) <= set(groups[touched[0]])):
            continue
        if stated.intersection(dependent):
            raise InputError(
                f"{', '.join(dependent)} are tied by `joint` or a constraint, and the factors of this design must be "
                "independent. Put them all in one group, or in none."
            )
        label = {name: group for group in touched for name in groups.pop(group)}
        members = [name for name in sweep.ranges if name in dependent or name in label]
        groups["+".join(dict.fromkeys(label.get(name, name) for name in members))] = members
    return groups


def _user_groups(sweep: Sweep, model: Model, given: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Check the user's groups, and resolve their members to varied parameters."""
    groups: dict[str, list[str]] = {}
    seen: set[str] = set()
    for group, written in given.items():
        if not written:
            raise InputError(f"the group {group} is empty.")
        meant = [name for each in written for name in model.levels_of(each, f"parameter of {model.name}")]
        groups[check_name(group)] = [level for name in meant for level in _varied_levels(name, sweep, model)]
        for name in groups[group]:
            if name in seen:
                raise InputError(f"{name} is listed twice. A parameter can be in only one group.")
            seen.add(name)
    if clash := [group for group in groups if group in model.parameters and group not in groups[group]]:
        raise InputError(f"the group {clash[0]} has the name of a parameter that is not in it. Rename it.")
    return groups


def _varied_levels(name: str, sweep: Sweep, model: Model) -> list[str]:
    """Return the parameter itself if it is varied, or else the varied levels of a stratified parameter."""
    family = model.strata.parameters.get(name) if model.strata else None
    levels = [level for level in family.members.values() if level in sweep.ranges] if family else []
    if name not in sweep.ranges and not levels:
        raise InputError(f"{name} is in a group, but this sweep does not vary it.")
    return [name] if name in sweep.ranges else levels


def ignored_constraints(sweep: Sweep, model: Model) -> Iterator[str]:
    """Warn of each constraint or Dirichlet sum that a grid or a table may break, since these keep all their rows."""
    known, given = model.uncertainty, set() if sweep.ranges or sweep.open_controls else set(sweep.varied)
    rules = [(group.parameters, f"that {', '.join(group.parameters)} sum to 1") for group in known.shares]
    rules += [(constraint.parameters, constraint.text) for constraint in known.constraints]
    for text in dict.fromkeys(text for names, text in rules if given.intersection(names)):
        yield f"Sweep {sweep.name}: a {sweep.design} keeps all its rows, also any that break the rule {text}."
