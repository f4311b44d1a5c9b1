"""Choose the figures that a run draws, out of all those that a model offers.

A run draws the main figures, up to a limit, and those that the configuration names. Any other figure is drawn when its
file is asked for as a target.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from tbsweep.output.figures.plot import Plot

MAX_MAIN = 18  # the most figures that are drawn unasked for a model's baseline, and again for its sweeps


def with_distinct_names(plots: Iterable[Plot]) -> list[Plot]:
    """Append + to a name that an earlier plot has, since macOS and Windows take r0_vs_d and r0_vs_D for one file."""
    found: dict[str, Plot] = {}
    for plot in plots:
        name = plot.name
        while name.casefold() in found:
            name += "+"
        found[name.casefold()] = replace(plot, name=name)
    return list(found.values())


def matches(name: str, pattern: str) -> bool:
    """Return whether an entry of the configuration's `figures` names this figure. It may hold the wildcards * and ?."""
    return name == pattern or fnmatchcase(name, pattern)


def chosen(plots: Sequence[Plot], patterns: Sequence[str] = ()) -> list[Plot]:
    """Return the main plots and those that match a pattern, in their given order.

    If there are too many main plots, the places of the report take turns: each gets its first plot before any gets a
    second. So a model with fifty outputs does not lose the one figure of its fit.
    """
    counts, turn = Counter[str](), {}
    for plot in plots:
        if plot.is_main:
            counts[plot.place] += 1
            turn[plot.name] = counts[plot.place]
    main = sorted(turn, key=turn.__getitem__)[:MAX_MAIN]
    return [plot for plot in plots if plot.name in main or any(matches(plot.name, pattern) for pattern in patterns)]
