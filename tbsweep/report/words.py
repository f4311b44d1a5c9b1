"""An analysis in sentences, for the terminal and the report."""

import math
from typing import Any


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


def threshold_sentence(analysis: dict[str, Any], name: str, digits: int = 6) -> str:
    """Such as "R0 < 1 when {} < 0.510082", with {} for the parameter."""
    found, sides = analysis["thresholds"][name], analysis["controlled_when"][name]
    if not found:
        if analysis["R0"] is None:
            return "without R0, {} has no threshold"
        if abs(analysis["R0"] - 1) < 1e-9:
            return "R0 stays at 1 whatever {} is"
        return "no value of {} alone brings R0 below 1" if analysis["R0"] > 1 else "R0 < 1 at every value of {}"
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


def eradication_sentence(analysis: dict[str, Any], name: str, digits: int = 6) -> str:
    """For a control of `eradication_thresholds`, with {} for it."""
    fold, value = analysis["eradication_thresholds"][name], analysis["parameters"][name]
    if fold is None:
        return "R0 < 1 is not enough, and no value of {} alone removes the endemic state"
    nearest = min(analysis["thresholds"][name], key=lambda t: abs(t - value))
    condition = f"{{}} {'<' if fold < nearest else '>'} {_with_zeros(fold, digits)}"
    return f"R0 < 1 is not enough: an endemic state persists until {condition}, the eradication threshold"


def outlook(analysis: dict[str, Any]) -> str:
    """What happens to the disease at the model's values."""
    r0, equilibria = analysis["R0"], analysis["equilibria"]
    endemic = [e["stability"] for e in equilibria if e["kind"] == "endemic"]
    if r0 is None:
        return "The model has no R0 at these values." + " A stable endemic state exists." * ("stable" in endemic)
    if abs(r0 - 1) < 1e-9:
        return "The model sits exactly at its threshold."
    if r0 < 1:
        if "stable" in endemic:
            return (
                "A few cases die out, but established disease persists: a stable endemic state exists although R0 < 1."
            )
        if endemic:
            return "A few cases die out. Endemic states exist, and none is stable."
        return f"A few cases die out. No endemic state {'exists' if analysis['exhaustive'] else 'was found'}."
    if "stable" in endemic:
        return "The disease spreads, and has a stable endemic state."
    return "The disease spreads, " + (
        "and no endemic state is stable: expect lasting oscillations." if endemic else "but no endemic state was found."
    )


def levers(analysis: dict[str, Any], count: int) -> list[tuple[str, float]]:
    """The parameters with the largest absolute index of R0."""
    known = [(name, index) for name, index in analysis["sensitivity"].items() if index and abs(index) > 1e-12]
    return sorted(known, key=lambda pair: -round(abs(pair[1]), 9))[:count]
