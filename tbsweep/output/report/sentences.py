"""An analysis in sentences, for the terminal and the report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from tbsweep.model.status import Status

if TYPE_CHECKING:
    from tbsweep.analysis.point import Analysis

_AT_THRESHOLD = 1e-9  # R0 this near to 1 is 1 but for rounding


def figure(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e10 else f"{value:.{digits}g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def _with_zeros(value: float, digits: int) -> str:
    """0.510 and not 0.51, unless the value is just that."""
    text = figure(value, digits)
    return (
        f"{value:#.{digits}g}".rstrip(".")
        if not {"e", ","} & set(text) and abs(float(text) - value) > 1e-12 * abs(value)
        else text
    )


def threshold_sentence(analysis: Analysis, name: str, digits: int = 6) -> str:
    """Such as "R0 < 1 when {} < 0.510082", with {} for the parameter."""
    found, sides = analysis.thresholds[name], analysis.controlled_when[name]
    if not found:
        if analysis.R0 is None:
            return "without R0, {} has no threshold"
        if abs(analysis.R0 - 1) < _AT_THRESHOLD:
            return "R0 stays at 1 whatever {} is"
        return "no value of {} alone brings R0 below 1" if analysis.R0 > 1 else "R0 < 1 at every value of {}"
    shown = [_with_zeros(t, digits) for t in found]
    if None in sides:
        return f"R0 = 1 at {{}} = {', '.join(shown)}"
    spans = []
    for k, side in enumerate(sides):
        if side == "below" and (k == 0 or sides[k - 1] != "above"):
            spans.append(f"{{}} < {shown[k]}")
        elif side == "above":
            spans.append(
                f"{shown[k]} < {{}} < {shown[k + 1]}" if sides[k + 1 : k + 2] == ["below"] else f"{{}} > {shown[k]}"
            )
    return f"R0 < 1 when {' or '.join(spans)}"


def eradication_sentence(analysis: Analysis, name: str, digits: int = 6) -> str:
    """For a control of `eradication_thresholds`, with {} for it."""
    fold = analysis.eradication_thresholds[name]
    if fold is None:
        return "R0 < 1 is not enough, and no value of {} alone removes the endemic state"
    nearest = min(analysis.thresholds[name], key=lambda t: abs(t - analysis.parameters[name]))
    condition = f"{{}} {'<' if fold < nearest else '>'} {_with_zeros(fold, digits)}"
    return f"R0 < 1 is not enough: an endemic state persists until {condition}, the eradication threshold"


def outlook(analysis: Analysis) -> str:
    """What happens to the disease at the model's values."""
    r0, regime = analysis.R0, analysis.regime
    endemic = [e.stability for e in analysis.equilibria if e.kind == "endemic"]
    stable = endemic.count("stable")
    settles = (
        "A stable endemic state exists."
        if stable == 1
        else f"{stable} endemic states are stable, and the start decides."
    )
    if r0 is None:
        return "The model has no R0 at these values." + f" {settles}" * (stable > 0)
    if abs(r0 - 1) < _AT_THRESHOLD:
        return "The model sits exactly at its threshold." + f" {settles}" * (stable > 0)
    if analysis.R0_time_averaged is not None:
        return "A few cases die out." if r0 < 1 else "A few cases multiply from one period to the next."
    if r0 < 1 and regime in ("endemic", "no_stable_state"):
        return "The disease-free state is unstable although R0 < 1." + f" {settles}" * (stable > 0)
    if r0 < 1 and stable:
        return "A few cases die out, but established disease persists: a stable endemic state exists although R0 < 1."
    if stable:
        return (
            "The disease spreads, and has a stable endemic state." if stable == 1 else f"The disease spreads. {settles}"
        )
    opening = "A few cases die out." if r0 < 1 else "The disease spreads."
    if regime is None or (r0 > 1 and not endemic and analysis.status not in ("ok", "no_long_run_state")):
        return f"{opening} {capital(Status[analysis.status].reason)}." if analysis.status != "ok" else opening
    if not endemic:
        return f"{opening} No endemic state {'exists' if analysis.exhaustive else 'was found'}."
    if r0 < 1:
        return f"{opening} Endemic states exist, and none is stable."
    return f"{opening} No endemic state is stable: expect lasting oscillations."


def growth_sentence(analysis: Analysis, time_unit: str) -> str:
    """For a model in shares."""
    rate = analysis.growth_rate or 0.0
    per = f"per {time_unit or 'unit of time'}"
    change = f"{'grows' if rate > 0 else 'shrinks'} at the rate {figure(abs(rate))} {per}" if rate else "keeps its size"
    return f"In the long run the population {change}. R0 and the states are those of its shares."


def outputs_state(analysis: Analysis) -> str:
    """Where the outputs are taken."""
    state = analysis.equilibria[analysis.outputs_at or 0]
    if state.kind != "endemic":
        return "At the disease-free state"
    if state.stability != "stable":
        return "At the endemic state, which is not stable"
    several = sum(e.kind == "endemic" and e.stability == "stable" for e in analysis.equilibria) > 1
    return f"At the {'most infected ' * several}stable endemic state"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def levers(analysis: Analysis, names: list[str], count: int) -> list[tuple[str, float]]:
    """Those of these parameters with the largest absolute index of R0."""
    known = [(name, index) for name in names if (index := analysis.sensitivity[name]) and abs(index) > 1e-12]
    return sorted(known, key=lambda pair: -round(abs(pair[1]), 9))[:count]
