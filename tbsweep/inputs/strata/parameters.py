"""The entries of a stratified parameter: one for each level, and one for their common multiplier."""

from collections.abc import Callable, Iterable
from typing import Any

from tbsweep.errors import InputError
from tbsweep.inputs.fields import bound, number, pair
from tbsweep.inputs.strata.levels import Levels, multiplier_bounds

Spread = Callable[[Any], Iterable[tuple[Levels, Any]]]


def level_entries(given: Any, spread: Spread) -> dict[Levels, Any]:
    """A value, bounds or a range is either given for each level or shared by all."""
    if not isinstance(given, dict) or "value" not in given:
        return dict(spread(given))
    entries = {levels: given | {"value": value} for levels, value in spread(given["value"])}
    for key in ("bounds", "range"):
        if isinstance(own := given.get(key), list) and own and all(isinstance(part, list | dict) for part in own):
            for levels, part in spread(own):
                entries[levels][key] = part
        elif key == "range" and isinstance(own, list):
            _check_shared_range(pair(own), entries.values())
    for levels, entry in entries.items():
        entry.pop("multiplier", None)
        if isinstance(entry.get("description"), str):
            entry["description"] += f" ({', '.join(levels)})"
    return entries


def _check_shared_range(ends: list[str], entries: Iterable[dict[str, Any]]) -> None:
    low, high = map(number, ends)
    if low < 1 < high and (outside := [v for entry in entries if not low <= (v := number(entry["value"])) <= high]):
        raise InputError(
            f"the range could be each level's own, which leaves out the value {outside[0]:g}, or that of a common "
            f"multiplier. Write `multiplier: [{low:g}, {high:g}]`, or a list with a range for each level."
        )


def multiplier_entry(name: str, written: Iterable[Any], levels: Iterable[Any]) -> dict[str, Any]:
    """`written` are the name's entries in the file, and `levels` those of its members."""
    given = [entry for entry in written if isinstance(entry, dict)]
    entries = [entry if isinstance(entry, dict) else {"value": entry} for entry in levels]
    try:
        low, high = multiplier_bounds(
            (number(entry.get("value")), *map(bound, pair(entry.get("bounds") or ["0", "inf"]))) for entry in entries
        )
    except InputError:  # which the level's own entry will report
        low, high = 0.0, float("inf")
    described = next((entry["description"] for entry in given if entry.get("description")), name)
    made: dict[str, Any] = {"value": "1", "description": f"{described} (multiplier of every level)"}
    if (low, high) != (0, float("inf")):
        made["bounds"] = [repr(low), repr(high)]
    if ranges := [entry["multiplier"] for entry in given if entry.get("multiplier")]:
        if any(entry.get("range") for entry in entries):
            raise InputError("give either `range`, for each level, or `multiplier`, for all together.")
        made["range"] = ranges[0]
    return made
