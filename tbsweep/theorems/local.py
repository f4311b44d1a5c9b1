"""The local arguments that papers print beside the theorems: Routh–Hurwitz, and the centre manifold at R0 = 1."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy

from tbsweep.analysis.centre_manifold import BifurcationDirection
from tbsweep.analysis.equilibria import Equilibrium, at_rest
from tbsweep.analysis.thresholds import thresholds
from tbsweep.inputs.model import Model
from tbsweep.kernel.evaluation import Kernel

_MAX_DEGREE = 12  # A longer list of determinants is of no use to a reader.
_STEP = 1e-5  # the relative step of the central difference for b


@dataclass(frozen=True)
class RouthHurwitz:
    """λⁿ + a₁λⁿ⁻¹ + … + aₙ at one equilibrium, and its Hurwitz determinants, which are all positive if it is stable."""

    kind: str
    coefficients: list[float]
    determinants: list[float]
    stability: str


@dataclass(frozen=True)
class CentreManifold:
    """The coefficients of z′ = a z²/2 + b φ z (Castillo-Chavez and Song 2004), where φ is `parameter` − `value`."""

    parameter: str
    value: float
    a: float
    b: float
    direction: str
    left: dict[str, float]  # the null vectors of the Jacobian, with left·right = 1
    right: dict[str, float]  # Its infected entries add up to 1.


def routh_hurwitz(model: Model, kernel: Kernel) -> list[RouthHurwitz]:
    """Return the conditions at each equilibrium whose stability is clear."""
    found = map(_conditions, at_rest(kernel, model.values)[0])
    return [conditions for conditions in found if conditions]


def _conditions(equilibrium: Equilibrium) -> RouthHurwitz | None:
    """Multiply the eigenvalues out and take the determinants exactly, since they cancel badly in floating point."""
    if equilibrium.stability not in ("stable", "unstable") or not 0 < len(equilibrium.eigenvalues) <= _MAX_DEGREE:
        return None
    z = sympy.Dummy()
    polynomial = sympy.Poly(1, z, domain=sympy.QQ)
    for real, imaginary in ((Fraction(x), Fraction(y)) for x, y in equilibrium.eigenvalues if y >= 0):
        polynomial *= sympy.Poly([1, -2 * real, real**2 + imaginary**2] if imaginary else [1, -real], z)
    a, n = polynomial.all_coeffs(), polynomial.degree()
    hurwitz = sympy.Matrix(n, n, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0).to_DM()
    determinants = [hurwitz[:k, :k].det() for k in range(1, n + 1)]
    if n != len(equilibrium.eigenvalues) or (min(determinants) > 0) != (equilibrium.stability == "stable"):
        return None
    return RouthHurwitz(
        equilibrium.kind, list(map(float, a[1:])), list(map(float, determinants)), equilibrium.stability
    )


def centre_manifold(model: Model, kernel: Kernel) -> CentreManifold | None:
    """Return a and b where the first control makes R0 = 1, or None if it cannot or the bifurcation is degenerate.

    b is the slope of left·J·right along the disease-free state, which may itself move with the parameter.
    """
    values, name = model.values, kernel.controls(model.values)[0]
    crossings = thresholds(kernel, model, [name])[name]
    if not (value := min(crossings, key=lambda crossing: abs(crossing - values[name]), default=None)):
        return None
    kernel = kernel.along(name)
    theory, eq = BifurcationDirection(kernel), kernel.equations
    if not (found := theory.expansion(kernel.batch(values | {name: value}, 1))):
        return None
    a, left, right = found
    overlap = float(left @ right)
    left, a = left / overlap, a / overlap
    block = np.ix_(eq.infected, eq.infected)
    above, below = (theory.jacobian(kernel.batch(values | {name: value * (1 + h)}, 1))[block] for h in (_STEP, -_STEP))
    b = float(left[eq.infected] @ (above - below) @ right[eq.infected] / (2 * _STEP * value))
    vectors = ({eq.compartments[i]: float(vector[i]) + 0.0 for i in eq.dynamic} for vector in (left, right))
    return (
        CentreManifold(name, value, float(a), b, "backward" if a > 0 else "forward", *vectors)
        if np.isfinite(b)
        else None
    )
