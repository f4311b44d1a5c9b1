"""The figures that belong to an autonomous model, whose stability is decided by the eigenvalues of its Jacobian."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tbsweep.analysis.baseline import Baseline
from tbsweep.compiled.program import Floats
from tbsweep.output.figures import equilibria, thresholds
from tbsweep.output.figures.plot import Plot

ALLOWS_LOG_TIME = True
_MAX_DEGREE = 24  # With more eigenvalues, the zeros of F and G lie too close together to be drawn.


def plots(baseline: Baseline) -> Iterator[Plot]:
    """Yield the map of long-run regimes, and a figure of the stability criterion for each equilibrium."""
    yield from thresholds.regime_plots(baseline)
    for number, equilibrium in enumerate(baseline.analysis.equilibria[: equilibria.MAX_EQUILIBRIA]):
        caption = "An equilibrium is stable when every eigenvalue has a negative real part."
        roots, name = equilibria.roots_of(equilibrium), f"bellman_cooke_{number}"
        is_main = number == (baseline.analysis.outputs_at or 0)
        if len(roots) > _MAX_DEGREE:
            yield Plot(name, "stability", caption, partial(equilibria.spectrum, equilibrium), is_main)
        elif len(roots):
            caption += (
                " By the Bellman–Cooke theorem, this holds when the zeros of F and G are real and alternate, "
                "and J > 0. F and G are drawn divided by |F + iG|."
            )
            draw = partial(equilibria.bellman_cooke, equilibrium, *_argument_on_axis(roots), "Eigenvalues")
            yield Plot(name, "stability", caption, draw, is_main)


def _argument_on_axis(roots: np.ndarray) -> tuple[Floats, Floats]:
    """Return frequencies y and arg H(iy), both of shape (points,), for the monic polynomial H with these roots."""
    moduli = np.abs(roots[np.abs(roots) > 1e-12 * np.abs(roots).max()]) if roots.any() else np.ones(1)
    y = np.geomspace(moduli.min() / 30, moduli.max() * 30, 800)
    # A root near the imaginary axis turns the argument by π within a narrow band, which needs points of its own.
    near_roots = [z.imag + abs(z.real) * np.tan(np.linspace(-1.5, 1.5, 61)) for z in roots if z.imag > 0]
    y = np.unique(np.clip(np.concatenate([y, *near_roots]), y[0], y[-1]))
    return y, np.angle(1j * y[:, None] - roots).sum(axis=1)
