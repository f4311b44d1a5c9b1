"""The rightmost characteristic roots of one linear delay equation z′(t) = Σ Aₖ z(t − τₖ).

The roots are the zeros of det Δ(s), where Δ(s) = sI − Σ Aₖ exp(−s τₖ). First approximations are the eigenvalues of a
Chebyshev collocation of the equation's infinitesimal generator (Breda, Maset and Vermiglio 2005). Newton's method on
det Δ refines them. It is also started along the imaginary axis, to find the roots of higher frequency.
"""

from dataclasses import dataclass

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.solvers.linear_algebra import Complex

# This is the degree of the collocation polynomial. It resolves a few oscillations within the longest delay.
_DEGREE = 24
# This limits the starts along the imaginary axis, and with them the time that a very long delay takes.
_MAX_STARTS = 4000
# Only this many of the rightmost results are checked for duplicates. About ten starts lead to each root.
_MAX_CANDIDATES = 1000
# Two roots within this relative distance are the same. Newton's method locates a double root no better.
_SAME_ROOT_RTOL = 1e-7


@dataclass(frozen=True)
class DelayMatrix:
    """The characteristic matrix Δ(s) of one delay equation with numerical coefficients."""

    matrices: Floats  # the Aₖ, in the shape (terms, size, size)
    lags: Floats  # the τₖ, in the shape (terms,); the first is 0

    def _radius(self, shift: float) -> float:
        """Return a bound on |s| for all roots with Re s ≥ shift: the spectral radius of Σ |Aₖ| exp(−shift·τₖ)."""
        bound = np.tensordot(np.exp(-shift * self.lags), np.abs(self.matrices), 1)
        return float(np.abs(np.linalg.eigvals(bound)).max()) if np.isfinite(bound).all() else np.nan

    def at(self, s: Complex) -> tuple[Complex, Complex]:
        """Return Δ(s) and Δ′(s), each in the shape (*s.shape, size, size)."""
        factors, identity = np.exp(-np.multiply.outer(s, self.lags)), np.eye(self.matrices.shape[1])
        value = np.multiply.outer(s, identity) - np.tensordot(factors, self.matrices, 1)
        return np.asarray(value), np.asarray(identity + np.tensordot(factors * self.lags, self.matrices, 1))

    def rightmost(self) -> Complex:
        """Return the roots by decreasing real part.

        A multiple root is repeated only if collocation resolves it. Far to the left, some roots are missing.
        """
        if not self.matrices[self.lags > 0].any():
            return np.sort(np.linalg.eigvals(self.matrices.sum(axis=0)) + 0j)[::-1]
        longest = self.lags[self.matrices.any(axis=(1, 2))].max()
        guesses = self._collocation_roots(longest)
        guesses = guesses[guesses.imag >= 0]
        found = self._newton(guesses)
        roots = list(found[np.abs(found - guesses) <= 1e-4 * np.abs(guesses) + self._atol])
        # Collocation misses the roots of high frequency, which are about 2π/τ apart. Starts about 1/τ apart find them,
        # unless _MAX_STARTS forces a wider spacing. `top` bounds |s| for the roots right of those found so far.
        top = min(self._radius(min(found.real[np.isfinite(found)].max(initial=-3 / longest), 0)), 1e300)
        on_axis = 1j * np.linspace(0, top, int(min(top * longest, _MAX_STARTS)) + 2)
        # A short delay barely moves the roots of the undelayed equation.
        undelayed = np.linalg.eigvals(self.matrices.sum(axis=0))
        others = np.concatenate([found, self._newton(np.concatenate([on_axis, undelayed]))])
        others = others.real + 1j * np.abs(others.imag)
        for root in np.sort(others[np.isfinite(others)])[::-1][:_MAX_CANDIDATES]:
            if not np.any(np.abs(np.array(roots) - root) <= _SAME_ROOT_RTOL * abs(root) + self._atol):
                roots.append(root)
        upper = np.array(roots, complex)
        is_real = np.abs(upper.imag) <= _SAME_ROOT_RTOL * np.abs(upper) + self._atol
        return np.sort(np.concatenate([upper[is_real].real, upper[~is_real], upper[~is_real].conj()]))[::-1]

    @property
    def _atol(self) -> float:
        """The absolute tolerance of a root, which is about 50 rounding errors of the largest entry."""
        return 1e-14 * float(np.abs(self.matrices).max())

    def _collocation_roots(self, longest: float) -> Complex:
        """Return the eigenvalues of the generator d/dt, collocated at Chebyshev points on [−longest, 0].

        Both the differentiation matrix and the delayed values come from barycentric Lagrange interpolation.
        """
        size, k = self.matrices.shape[1], np.arange(_DEGREE + 1)
        times = longest * (np.cos(np.pi * k / _DEGREE) - 1) / 2
        weights = (-1.0) ** k / np.where(k % _DEGREE, 1, 2)
        derivative = weights / weights[:, None] / (times[:, None] - times + np.eye(len(k)))
        derivative -= np.diag(derivative.sum(axis=1))
        # Only the delayed components need a history.
        lagged = np.flatnonzero(self.matrices[1:].any(axis=(0, 1)))
        # `spread` maps the unknowns of the eigenvalue problem to the state at each Chebyshev point.
        spread = np.zeros((len(k), size, size + _DEGREE * len(lagged)))
        spread[0, :, :size] = np.eye(size)
        spread[1:, lagged, size:] = np.eye(_DEGREE * len(lagged)).reshape(_DEGREE, len(lagged), -1)
        # The tiny offset avoids a division by 0 where a delay falls on a node.
        basis = weights / (-np.minimum(self.lags, longest)[:, None] - times + 1e-200 * longest)
        states = np.tensordot(basis / basis.sum(axis=1, keepdims=True), spread, 1)
        history = np.tensordot(derivative[1:], spread[:, lagged], 1).reshape(-1, spread.shape[2])
        return np.linalg.eigvals(np.vstack([(self.matrices @ states).sum(axis=0), history])) + 0j

    def _newton(self, starts: Complex) -> Complex:
        """Refine each start by Newton's method on det Δ. The result is NaN where that does not converge.

        By Jacobi's formula, the Newton step is 1/trace(Δ⁻¹·Δ′). It is 0 where Δ is exactly singular.
        """
        s, found = starts + 0j, np.full(len(starts), np.nan + 0j)
        active = np.arange(len(s))
        for _ in range(60):
            value, derivative = self.at(s)
            finite = np.isfinite(derivative).all(axis=(1, 2))
            regular = finite & (np.abs(np.linalg.slogdet(value).sign) > 0.5)
            step = np.where(finite, 0j, np.nan)
            step[regular] = 1 / np.trace(np.linalg.solve(value[regular], derivative[regular]), axis1=1, axis2=2)
            s = s - step
            done = np.abs(step) <= 1e-11 * np.abs(s) + 0.1 * self._atol
            found[active[done]] = s[done]
            remaining = ~done & np.isfinite(s)
            active, s = active[remaining], s[remaining]
            if not active.size:
                break
        return found
