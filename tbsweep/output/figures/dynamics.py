"""Equilibria along a control, their stability, and the course in time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbsweep.analysis import levels
from tbsweep.analysis.baseline import Baseline
from tbsweep.analysis.equilibria import Equilibrium
from tbsweep.compiled.program import Floats
from tbsweep.output.figures import style
from tbsweep.output.figures.labels import axis_label, symbol, text
from tbsweep.output.figures.plot import Plot
from tbsweep.output.figures.style import BLUE, GREEN, GREY, ORANGE, RED

_LINES = {"stable": (BLUE, "-"), "unstable": (RED, "--"), "marginal": (GREY, ":")}
_POINTS = {"transcritical": "o", "fold": "s", "hopf": "^"}
MOST_EQUILIBRIA = 6
_MOST_PANELS = 12
_MOST_LISTED = 10
_MOST_ZEROS = 24  # with more, the curves of F and G run into one blot


def plots(baseline: Baseline) -> Iterator[Plot]:
    for name, lines in baseline.branches.items():
        if lines:
            caption = "The equilibria along one control: stable ones solid, unstable ones dashed."
            yield Plot(f"bifurcation_{name}", "bifurcations", caption, partial(bifurcation_diagram, baseline, name))
    for number, equilibrium in enumerate(baseline.analysis.equilibria[:MOST_EQUILIBRIA]):
        if equilibrium.eigenvalues and not ((baseline.kind == "delayed") or (baseline.kind == "periodic")):
            caption = (
                "An equilibrium is stable when the zeros of F and G are real and alternate and J > 0, "
                "which is when every eigenvalue lies left of the imaginary axis. F and G are divided by |F + iG|."
            )
            draw = partial(bellman_cooke, equilibrium)
            if len(equilibrium.eigenvalues) > _MOST_ZEROS:
                caption = "An equilibrium is stable when every eigenvalue lies left of the imaginary axis."
                draw = partial(spectrum, equilibrium)
            yield Plot(f"bellman_cooke_{number}", "stability", caption, draw)
    if baseline.trajectory.times.size and not levels.families(baseline.model, "compartments"):
        yield Plot("time_course", "course", "The solution from the start.", partial(time_course, baseline))


def bifurcation_diagram(baseline: Baseline, name: str) -> Figure:
    lines, parameter = baseline.branches[name], baseline.model.parameters[name]
    points = [point for point in baseline.branch_points if point.parameter == name]
    figure = style.canvas(5.0, 3.7)
    axes = figure.subplots()
    for line in lines:
        colour, dashes = _LINES[line.stability]
        axes.plot(line.values, line.infected, dashes, color=colour, linewidth=1.8, label=line.stability)
    for k, point in enumerate(points):
        kind = " ".join(filter(None, (point.direction, point.kind.replace("hopf", "Hopf"))))
        label = f"{kind} at {point.value:.6g}"
        axes.plot(
            point.value,
            point.infected,
            _POINTS[point.kind],
            color="black",
            markerfacecolor=["white", "black", ORANGE, GREEN][k % 4],
            zorder=3,
            label=label,
        )
    low, high = min(line.values[0] for line in lines), max(line.values[-1] for line in lines)
    if low <= parameter.value <= high:
        axes.axvline(parameter.value, color=GREY, linewidth=0.7, label="baseline")
    top = max(max(line.infected) for line in lines) or 1
    axes.set(
        xlabel=axis_label(name, parameter),
        ylabel="Infected at equilibrium",
        xlim=(low, high),
        ylim=(-0.04 * top, 1.05 * top),
    )
    axes.yaxis.set_major_formatter(style.PLAIN)
    if parameter.range.kind == "loguniform":
        style.log_x(axes)
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    style.legend_above(axes, entries.values(), entries, fontsize=9)
    return figure


def _along_the_axis(roots: np.ndarray) -> tuple[Floats, Floats]:
    """Frequencies y, and the argument of the polynomial with these roots at iy."""
    sizes = np.abs(roots[np.abs(roots) > 1e-12 * np.abs(roots).max()]) if roots.any() else np.ones(1)
    y = np.geomspace(sizes.min() / 30, sizes.max() * 30, 800)
    # A root near the axis turns the argument by π within a narrow band.
    close = [z.imag + abs(z.real) * np.tan(np.linspace(-1.5, 1.5, 61)) for z in roots if z.imag > 0]
    y = np.unique(np.clip(np.concatenate([y, *close]), y[0], y[-1]))
    return y, np.angle(1j * y[:, None] - roots).sum(axis=1)


def bellman_cooke(equilibrium: Equilibrium, curve: tuple[Floats, Floats] | None = None) -> Figure:
    """H(iy) = F(y) + iG(y), drawn as the cosine and the sine of its argument, which have the same zeros.

    `curve` is y and that argument, where H is no polynomial and the equilibrium lists only its rightmost roots.
    """
    figure = style.canvas(7.5, 3.2)
    curves, plane = figure.subplots(1, 2, width_ratios=(3, 2))
    roots = np.array([complex(*z) for z in equilibrium.eigenvalues])
    y, angle = curve or _along_the_axis(roots)
    zeros = [(0.0, "G")]
    for values, colour, name, marker in ((np.cos(angle), BLUE, "$F(y)$", "o"), (np.sin(angle), ORANGE, "$G(y)$", "s")):
        curves.plot(y, values, color=colour, label=name)
        k = np.flatnonzero((values[:-1] * values[1:] < 0) & (np.abs(np.diff(values)) > 1e-9))
        zeros += [(zero, name[1]) for zero in y[k]]
        curves.plot(
            (y[k] + y[k + 1]) / 2,
            np.zeros(len(k)),
            marker,
            color=colour,
            markeredgecolor="black",
            markeredgewidth=0.5,
            zorder=3,
        )
    if len(zeros) <= _MOST_LISTED:  # they can lie too close to tell apart
        curves.text(
            0.02,
            0.95,
            f"Zeros in order: {' '.join(name for _, name in sorted(zeros))}",
            transform=curves.transAxes,
            va="center",
            fontsize=9,
        )
    curves.axhline(0, color=GREY, linewidth=0.7)
    curves.set(
        xlabel="$y$ ($G$ also vanishes at 0)",
        ylabel="$F$ and $G$, scaled",
        xlim=(y[0], y[-1]),
        ylim=(-1.1, 1.45),
        yticks=(-1, 0, 1),
    )
    style.log_x(curves)
    curves.legend(loc="upper right", ncols=2, borderaxespad=0)
    curves.set_title(_verdict(equilibrium))
    _eigenvalues(plane, roots)
    plane.set_title("Rightmost roots" if curve else "Eigenvalues")
    return figure


def spectrum(equilibrium: Equilibrium) -> Figure:
    figure = style.canvas()
    axes = figure.subplots()
    _eigenvalues(axes, np.array([complex(*z) for z in equilibrium.eigenvalues]))
    axes.set_title(_verdict(equilibrium))
    return figure


def _verdict(equilibrium: Equilibrium) -> str:
    j = "" if equilibrium.bc_J is None else f", $J$ = {equilibrium.bc_J:.4g}"
    return f"{equilibrium.kind.replace('_', '-').capitalize()} state: {equilibrium.stability or 'no verdict'}{j}"


def _eigenvalues(axes: Axes, roots: np.ndarray) -> None:
    real = np.abs(roots.real[np.abs(roots.real) > 1e-12 * np.abs(roots).max()])
    reach = 2 * real.max(initial=0) or 1.0
    if real.size and real.max() > 50 * real.min():
        low, high = np.floor(np.log10([real.min(), real.max()])).astype(int)
        ticks = [
            *(-(10.0**k) for k in sorted({high, (high + low) // 2 if high - low > 3 else high, low}, reverse=True)),
            0,
        ]
        axes.set_xscale("symlog", linthresh=10.0**low, linscale=max(1, (high - low) / 3))
        axes.set_xticks(ticks, [style.plain_number(tick) for tick in ticks])
        right = 3 * max(roots.real.max(), real.min())
    else:
        reach, right = 0.6 * reach, max(1.5 * roots.real.max(), 0.1 * reach)
    axes.axvspan(0, right, color=RED, alpha=0.08, linewidth=0)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.scatter(roots.real, roots.imag, marker="x", color=[RED if z.real > 0 else BLUE for z in roots], zorder=3)
    axes.set(xlabel="Real part", ylabel="Imaginary part", xlim=(-reach, right))


def time_course(baseline: Baseline) -> Figure:
    """One panel a compartment; for a large model, the infected and the uninfected together."""
    names, time_unit = list(baseline.model.equations), baseline.model.time_unit
    times, values = baseline.trajectory.times, baseline.trajectory.states
    ill = np.isin(names, baseline.model.infected)
    panels = [(symbol(name), row, sick) for name, row, sick in zip(names, values, ill, strict=True)]
    if len(panels) > _MOST_PANELS:
        panels = [("All uninfected", values[~ill].sum(axis=0), False), ("All infected", values[ill].sum(axis=0), True)]
    figure, places = style.panels(len(panels))
    # A log scale where some compartment makes half of its whole swing within the first hundredth of the time.
    early = values[:, times <= times[-1] / 100]
    fast = (
        times[1] < times[-1] / 1000 and (np.ptp(early, axis=1) > 0.5 * np.ptp(values, axis=1))[values[:, 0] > 0].any()
    )
    fast &= (
        np.ptp(values[:, times > 0.9 * times[-1]], axis=1) <= 0.2 * np.ptp(values, axis=1)
    ).all()  # no lasting cycle
    fast &= baseline.model.period is None
    for axes, (title, row, sick) in zip(places, panels, strict=True):
        axes.plot(times[int(fast) :], row[int(fast) :], color=RED if sick else BLUE)
        axes.set_title(title)
        axes.set(xlim=(times[int(fast)], times[-1]), ylim=(min(row.min(), 0), 1.06 * row.max() if row.max() > 0 else 1))
        if fast:
            style.log_x(axes)
            axes.xaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
    figure.supxlabel(f"Time ({text(time_unit)})" if time_unit else "Time", fontsize=10.8)
    return figure
