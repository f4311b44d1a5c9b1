"""Put the results of an analysis into sentences, which both the terminal and the report print.

In a sentence about one parameter, {} stands for its name, so that the report can typeset it as a symbol.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from tbsweep.inputs.tables.headers import listing
from tbsweep.model.status import Status

if TYPE_CHECKING:
    from tbsweep.analysis.fitted import BestFit
    from tbsweep.analysis.point import Analysis

AT_THRESHOLD = 1e-9  # An R0 this near to 1 differs from it only by rounding error.


def joined(words: Iterable[str]) -> str:
    """Join words as in "a, b and c"."""
    listed = list(words)
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def figure(value: float | None, digits: int = 4) -> str:
    """Format a number to these significant digits, or as a dash if it is missing. Large numbers are printed in full."""
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e10 else f"{value:.{digits}g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def near_one(value: float, digits: int) -> str:
    """Format a reproduction number, with more digits if these would hide on which side of 1 it lies."""
    while figure(value, digits) == "1" and abs(value - 1) >= AT_THRESHOLD:
        digits += 1
    return figure(value, digits)


def _with_zeros(value: float, digits: int) -> str:
    """Format a number with its trailing zeros, as in 0.510, unless the shorter form is exact."""
    text = figure(value, digits)
    is_rounded = not {"e", ","} & set(text) and abs(float(text) - value) > 1e-12 * abs(value)
    return f"{value:#.{digits}g}".rstrip(".") if is_rounded else text


def threshold_sentence(analysis: Analysis, name: str, digits: int = 6) -> str:
    """Say for which values of a parameter R0 is below 1, as in "R0 < 1 when {} < 0.510082"."""
    found, sides = analysis.thresholds[name], analysis.controlled_when[name]
    if not found:
        if analysis.R0 is None:
            return "there is no R0, so {} has no threshold"
        if abs(analysis.R0 - 1) < AT_THRESHOLD:
            return "R0 = 1 at every value of {}"
        return "no value of {} alone brings R0 below 1" if analysis.R0 > 1 else "R0 < 1 at every value of {}"
    shown = [_with_zeros(t, digits) for t in found]
    if None in sides:
        return f"R0 = 1 at {{}} = {', '.join(shown)}"
    intervals = []
    for k, side in enumerate(sides):
        if side == "below" and (k == 0 or sides[k - 1] != "above"):
            intervals.append(f"{{}} < {shown[k]}")
        elif side == "above":
            intervals.append(
                f"{shown[k]} < {{}} < {shown[k + 1]}" if sides[k + 1 : k + 2] == ["below"] else f"{{}} > {shown[k]}"
            )
    return f"R0 < 1 when {' or '.join(intervals)}"


def eradication_sentence(analysis: Analysis, name: str, digits: int = 6) -> str:
    """Say how far a control in `analysis.eradication_thresholds` must change to remove the endemic state."""
    fold = analysis.eradication_thresholds[name]
    if fold is None:
        return "R0 < 1 is not enough, and no value of {} alone removes the endemic state"
    nearest = min(analysis.thresholds[name], key=lambda t: abs(t - analysis.parameters[name]))
    condition = f"{{}} {'<' if fold < nearest else '>'} {_with_zeros(fold, digits)}"
    return f"R0 < 1 is not enough: removing the endemic state needs {condition} (the eradication threshold)"


def not_at_rest(analysis: Analysis) -> str:
    """Explain the listed disease-free state if the uninfected move on from it, and otherwise return ""."""
    return analysis.one_way_moves * (
        "R0 is taken at the listed disease-free state, which is not at rest: the uninfected move one way. "
        "Its stability says only whether an outbreak can start. The theorems are about the end of that move."
    )


def outlook(analysis: Analysis) -> str:
    """Say what happens to the disease at the model's values, from R0 and the stability of the equilibria."""
    r0, regime = analysis.R0, analysis.regime
    endemic = [e.stability for e in analysis.equilibria if e.kind == "endemic"]
    stable = endemic.count("stable")
    several = f"{stable} endemic states are stable, and the initial state decides which one is reached."
    endemic_note = "A stable endemic state exists." if stable == 1 else several
    if r0 is None:
        return "The model has no R0 at these values." + f" {endemic_note}" * (stable > 0)
    if abs(r0 - 1) < AT_THRESHOLD:
        return "The model is exactly at its threshold, R0 = 1." + f" {endemic_note}" * (stable > 0)
    if analysis.outbreak_below_threshold:
        return "R0 is below 1, but the model's own trajectory has an outbreak. The warnings say more."
    if analysis.R0_time_averaged is not None:
        if r0 < 1:
            return "A small outbreak shrinks from one period to the next, although it can rise within a season."
        return "A small outbreak grows from one period to the next."
    if r0 < 1 and regime in ("endemic", "no_stable_state"):
        return "The disease-free state is unstable although R0 < 1." + f" {endemic_note}" * (stable > 0)
    if r0 < 1 and stable:
        return "A small outbreak dies out. But if the disease is already common it stays: an endemic state is stable."
    if stable == 1 and regime == "multistable":
        return "The disease spreads at first. The initial state decides whether it stays or dies out later."
    if stable:
        return f"The disease spreads. {endemic_note}"
    opening = "A small outbreak dies out." if r0 < 1 else "The disease spreads."
    if regime is None or (r0 > 1 and not endemic and analysis.status not in ("ok", "no_long_run_state")):
        return f"{opening} {capital(Status[analysis.status].reason)}." if analysis.status != "ok" else opening
    if not endemic:
        return f"{opening} No endemic state {'exists' if analysis.exhaustive else 'was found'}."
    if r0 < 1:
        return f"{opening} Endemic states exist, but none is stable."
    return f"{opening} No endemic state is stable: expect lasting oscillations."


def growth_sentence(analysis: Analysis, time_unit: str) -> str:
    """Say how fast the population grows or shrinks, for a model that is analyzed in proportions."""
    rate = analysis.growth_rate or 0.0
    per = f"per {time_unit or 'unit of time'}"
    change = f"{'grows' if rate > 0 else 'shrinks'} at the rate {figure(abs(rate))} {per}" if rate else "keeps its size"
    return f"In the long run the population {change}. So R0 and the equilibria are for shares of the population."


def outputs_state(analysis: Analysis) -> str:
    """Name the equilibrium at which the long-run outputs are evaluated."""
    state = analysis.equilibria[analysis.outputs_at or 0]
    if state.kind != "endemic":
        return "At the disease-free state"
    if state.stability != "stable":
        return "At the endemic state, which is not stable"
    several = sum(e.kind == "endemic" and e.stability == "stable" for e in analysis.equilibria) > 1
    return "At the stable endemic state" + " with the most infected" * several


def verdict_sentence(fit: BestFit) -> str:
    """Say whether a model fits its observations, and name those that it does not."""
    names = listing([part.name for part in fit.observations if part.verdict == fit.verdict])
    if fit.verdict == "does_not_fit":
        return f"The model does not fit the data of {names}. Do not rely on its estimates or its projections."
    if fit.verdict == "systematic_errors":
        return f"The model misses a pattern in the data of {names}. Treat its estimates and projections with caution."
    return "The model fits the data, within their stated uncertainty. That does not prove its structure right."


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def lower_first(sentence: str) -> str:
    """Make the first letter small, unless the sentence begins with R0."""
    return sentence if sentence.startswith("R0") else sentence[:1].lower() + sentence[1:]


def strongest_parameters(analysis: Analysis, names: list[str], count: int) -> list[tuple[str, float]]:
    """Return the `count` parameters among `names` with the largest absolute sensitivity index of R0, with their
    indices.
    """
    known = [(name, index) for name in names if (index := analysis.sensitivity[name]) and abs(index) > 1e-12]
    return sorted(known, key=lambda pair: -round(abs(pair[1]), 9))[:count]
