"""Figures of equilibria: bifurcation diagrams, and the stability criterion of Bellman and Cooke (1963).

H is the characteristic function of an equilibrium. On the imaginary axis, H(iy) = F(y) + iG(y) with real F and G. The
equilibrium is stable when the zeros of F and G are real and alternate, and J = F(0)G′(0) − F′(0)G(0) is positive.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.curves import Branch
from tbsweep.analysis.equilibria import Equilibrium
from tbsweep.compiled.program import Floats
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import R0, axis_label, symbol
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREEN, GREY, ORANGE, RED

MAX_EQUILIBRIA = 6  # Only this many equilibria of a model get a figure of their stability.
_MAX_LISTED_ZEROS = 10  # A longer list would run into the legend.
_R0_SHOWN = 2.0  # The axis of R0 ends here, unless the baseline or a fold lies further out.
_BRANCH_STYLES = {"stable": (BLUE, "-"), "unstable": (RED, "--"), "marginal": (GREY, ":")}
_BIFURCATION_MARKERS = {"transcritical": "o", "fold": "s", "hopf": "^"}


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield a bifurcation diagram for each control parameter along which equilibria were found."""
    caption = "Bifurcation diagram along one control. Solid lines are stable equilibria, and dashed lines are unstable."
    # Forward bifurcations look alike, so one is enough. A fold or a Hopf point always gets its diagram.
    main = [name for name, branches in baseline.branches.items() if any(any(b.infected) for b in branches)][:1]
    main += [point.parameter for point in baseline.branch_points if point.kind != "transcritical"]
    for name, branches in baseline.branches.items():
        if branches:
            draw = partial(bifurcation_diagram, baseline, name)
            yield Plot(f"bifurcation_{name}", "bifurcations", caption, draw, is_main=name in main)
    if control := next((name for name, branches in baseline.branches.items() if _r0_is_an_axis(branches)), None):
        caption = f"The equilibria against R0, as {control} varies. Solid lines are stable, and dashed lines unstable."
        yield Plot("bifurcation_against_R0", "bifurcations", caption, partial(equilibria_against_r0, baseline, control))


def _r0_is_an_axis(branches: list[Branch]) -> bool:
    """Return whether R0 is monotone along the control and passes 1, so that it can stand for the control."""
    by_value = {value: r0 for branch in branches for value, r0 in zip(branch.values, branch.r0, strict=True)}
    r0 = np.array([by_value[value] for value in sorted(by_value)])
    steps = np.diff(r0)
    return bool(len(steps) and ((steps >= 0).all() or (steps <= 0).all()) and r0.min() < 1 < r0.max())


def equilibria_against_r0(baseline: Baseline, name: str) -> Figure:
    """Draw the infected at each equilibrium against R0, as the control `name` varies.

    A fold below R0 = 1 is the critical value of a backward bifurcation. The band above it, in which the disease
    persists although R0 < 1, is shaded.
    """
    branches, own = baseline.branches[name], baseline.analysis.R0
    folds = [p for p in baseline.branch_points if p.parameter == name and p.kind == "fold" and p.R0 is not None]
    critical = min((p for p in folds if p.R0 and p.R0 < 1), key=lambda p: p.R0 or 0, default=None)
    low, high = min(min(branch.r0) for branch in branches), max(max(branch.r0) for branch in branches)
    high = min(high, max(_R0_SHOWN, 1.1 * (own or 0), *(1.1 * (p.R0 or 0) for p in folds)))
    figure = style.canvas(5.0, 3.7)
    axes = figure.subplots()
    for branch in branches:
        colour, dashes = _BRANCH_STYLES[branch.stability]
        axes.plot(branch.r0, branch.infected, dashes, color=colour, linewidth=1.8, label=branch.stability)
    if critical and critical.R0:
        axes.axvspan(critical.R0, 1, color=style.YELLOW, alpha=0.25, linewidth=0, zorder=0)
        label = f"critical value $R_c$ = {critical.R0:.4g}"
        axes.plot(critical.R0, critical.infected, "s", color="black", zorder=3, label=label)
    if own is not None and low <= own <= high:
        axes.axvline(own, color=GREY, linewidth=0.7, label="baseline")
    top = max(y for branch in branches for x, y in zip(branch.r0, branch.infected, strict=True) if x <= high) or 1
    axes.set(xlabel=f"{R0}, as {symbol(name)} varies", xlim=(low, high))
    _finish_diagram(axes, top)
    return figure


def _finish_diagram(axes: Axes, top: float) -> None:
    """Label the axis of the infected, which reaches `top`, and add a legend without repeated entries."""
    axes.set(ylabel="Infected at equilibrium", ylim=(-0.04 * top, 1.05 * top))
    style.plain_ticks(axes.yaxis)
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    style.legend_above(axes, entries.values(), entries, fontsize=9)


def bifurcation_diagram(baseline: Baseline, name: str) -> Figure:
    """Draw the total of the infected compartments at each equilibrium against the control parameter `name`."""
    branches, parameter = baseline.branches[name], baseline.model.parameters[name]
    figure = style.canvas(5.0, 3.7)
    axes = figure.subplots()
    for branch in branches:
        colour, dashes = _BRANCH_STYLES[branch.stability]
        axes.plot(branch.values, branch.infected, dashes, color=colour, linewidth=1.8, label=branch.stability)
    for k, point in enumerate(point for point in baseline.branch_points if point.parameter == name):
        kind = " ".join(filter(None, (point.direction, point.kind.replace("hopf", "Hopf"))))
        marker, fill = _BIFURCATION_MARKERS[point.kind], ["white", "black", ORANGE, GREEN][k % 4]
        label = f"{kind} at {point.value:.6g}"
        axes.plot(point.value, point.infected, marker, color="black", markerfacecolor=fill, zorder=3, label=label)
    low, high = min(branch.values[0] for branch in branches), max(branch.values[-1] for branch in branches)
    if low <= parameter.value <= high:
        axes.axvline(parameter.value, color=GREY, linewidth=0.7, label="baseline")
    top = max(max(branch.infected) for branch in branches) or 1
    axes.set(xlabel=axis_label(name, parameter), xlim=(low, high))
    if parameter.range.kind == "loguniform":
        style.log_scale(axes.xaxis)
    _finish_diagram(axes, top)
    return figure


def roots_of(equilibrium: Equilibrium) -> np.ndarray:
    """Return the known roots of an equilibrium's characteristic function, as a complex array."""
    return np.array([complex(*z) for z in equilibrium.eigenvalues])


def bellman_cooke(equilibrium: Equilibrium, y: Floats, argument: Floats, roots_title: str) -> Figure:
    """Draw F and G with their zeros, beside the roots of H in the complex plane.

    `argument` is arg H(iy) at the frequencies `y`. Its cosine and sine are drawn in place of F and G, because they have
    the same zeros and are bounded.
    """
    figure = style.canvas(7.5, 3.2)
    axes, plane = figure.subplots(1, 2, width_ratios=(3, 2))
    zeros = [(0.0, "G")]
    for name, values, colour, marker in (("F", np.cos(argument), BLUE, "o"), ("G", np.sin(argument), ORANGE, "s")):
        axes.plot(y, values, color=colour, label=f"${name}(y)$")
        # A sign change between two values that are both within rounding error of 0 is not a zero.
        k = np.flatnonzero((values[:-1] * values[1:] < 0) & (np.abs(np.diff(values)) > 1e-9))
        zeros += [(zero, name) for zero in y[k]]
        axes.plot((y[k] + y[k + 1]) / 2, np.zeros(len(k)), marker, color=colour, mec="black", mew=0.5, zorder=3)
    if len(zeros) <= _MAX_LISTED_ZEROS:  # The list shows the order of zeros whose markers overlap.
        order = " ".join(name for _, name in sorted(zeros))
        axes.text(0.02, 0.95, f"Zeros in order: {order}", transform=axes.transAxes, va="center", fontsize=9)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.set(title=_title(equilibrium), xlabel="$y$ ($G$ is also zero at $y$ = 0)", xlim=(y[0], y[-1]))
    axes.set(ylabel="$F$ and $G$, scaled", ylim=(-1.1, 1.45), yticks=(-1, 0, 1))
    style.log_scale(axes.xaxis)
    axes.legend(loc="upper right", ncols=2, borderaxespad=0)
    _draw_roots(plane, roots_of(equilibrium), roots_title)
    return figure


def spectrum(equilibrium: Equilibrium) -> Figure:
    """Draw the eigenvalues of an equilibrium in the complex plane."""
    figure = style.canvas()
    _draw_roots(figure.subplots(), roots_of(equilibrium), _title(equilibrium))
    return figure


def _title(equilibrium: Equilibrium) -> str:
    j = "" if equilibrium.bc_J is None else f", $J$ = {equilibrium.bc_J:.4g}"
    return f"{equilibrium.kind.replace('_', '-').capitalize()} state: {equilibrium.stability or 'stability unknown'}{j}"


def _draw_roots(axes: Axes, roots: np.ndarray, title: str) -> None:
    """Mark the roots in the complex plane, and shade the unstable half.

    Where the nonzero real parts differ by more than a factor of 50, the real axis is logarithmic on both sides of 0.
    """
    rates = np.abs(roots.real[np.abs(roots.real) > 1e-12 * np.abs(roots).max()])
    left = 2 * rates.max(initial=0) or 1.0
    if rates.size and rates.max() > 50 * rates.min():
        low, high = np.floor(np.log10([rates.min(), rates.max()])).astype(int)
        exponents = {high, (high + low) // 2 if high - low > 3 else high, low}
        ticks = [*sorted(-(10.0**k) for k in exponents), 0]
        axes.set_xscale("symlog", linthresh=10.0**low, linscale=max(1, (high - low) / 3))
        axes.set_xticks(ticks, [style.plain_number(tick) for tick in ticks])
        right = 3 * max(roots.real.max(), rates.min())
    else:
        left, right = 0.6 * left, max(1.5 * roots.real.max(), 0.1 * left)
    axes.axvspan(0, right, color=RED, alpha=0.08, linewidth=0)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.scatter(roots.real, roots.imag, marker="x", color=style.sign_colours(roots.real), zorder=3)
    axes.set(title=title, xlabel="Real part", ylabel="Imaginary part", xlim=(-left, right))
