"""The rightmost roots of det Δ(s) for one linear delay equation, where Δ(s) = sI − Σ Aₖ exp(−s τₖ)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbsweep.compiled.program import Floats

Complex = NDArray[np.complex128]
_NODES = 24
_MOST_STARTS = 4000
_MOST_TRIED = 1000  # about ten starts lead to each root
_SAME = 1e-7  # roots closer than this share are one


@dataclass(frozen=True)
class DelayMatrix:
    matrices: Floats  # (terms, size, size)
    lags: Floats  # (terms,), the first 0

    def _radius(self, shift: float) -> float:
        """No root whose real part is above the shift lies further from 0."""
        bound = np.tensordot(np.exp(-shift * self.lags), np.abs(self.matrices), 1)
        return float(np.abs(np.linalg.eigvals(bound)).max()) if np.isfinite(bound).all() else np.nan

    def at(self, s: Complex) -> tuple[Complex, Complex]:
        """Δ and its derivative, with the axes of s in front."""
        factors, unit = np.exp(-np.multiply.outer(s, self.lags)), np.eye(self.matrices.shape[1])
        value = np.multiply.outer(s, unit) - np.tensordot(factors, self.matrices, 1)
        return np.asarray(value), np.asarray(unit + np.tensordot(factors * self.lags, self.matrices, 1))

    def rightmost(self) -> Complex:
        """Roots by falling real part, each as often as it counts. Far to the left some are missing."""
        if not self.matrices[self.lags > 0].any():
            return np.sort(np.linalg.eigvals(self.matrices.sum(axis=0)) + 0j)[::-1]
        longest = self.lags[self.matrices.any(axis=(1, 2))].max()
        guesses = self._collocated(longest)
        guesses = guesses[guesses.imag >= 0]
        found = self._polished(guesses)
        roots = list(found[np.abs(found - guesses) <= 1e-4 * np.abs(guesses) + self._floor])
        # Collocation resolves a few turns in one delay. Faster roots follow each other at about 2π/τ.
        top = min(self._radius(min(found.real[np.isfinite(found)].max(initial=-3 / longest), 0)), 1e300)
        chain = 1j * np.linspace(0, top, int(min(top * longest, _MOST_STARTS)) + 2)
        slow = np.linalg.eigvals(self.matrices.sum(axis=0))  # a short delay barely moves these
        others = np.concatenate([found, self._polished(np.concatenate([chain, slow]))])
        others = others.real + 1j * np.abs(others.imag)
        for root in np.sort(others[np.isfinite(others)])[::-1][:_MOST_TRIED]:
            if not np.any(np.abs(np.array(roots) - root) <= _SAME * abs(root) + self._floor):
                roots.append(root)
        upper = np.array(roots, complex)
        is_real = np.abs(upper.imag) <= _SAME * np.abs(upper) + self._floor
        return np.sort(np.concatenate([upper[is_real].real, upper[~is_real], upper[~is_real].conj()]))[::-1]

    @property
    def _floor(self) -> float:
        return 1e-14 * float(np.abs(self.matrices).max())

    def _collocated(self, longest: float) -> Complex:
        """The eigenvalues of d/dt on histories through Chebyshev points (Breda, Maset and Vermiglio 2005)."""
        size, k = self.matrices.shape[1], np.arange(_NODES + 1)
        times = longest * (np.cos(np.pi * k / _NODES) - 1) / 2
        weights = (-1.0) ** k / np.where(k % _NODES, 1, 2)
        slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(len(k)))
        slopes -= np.diag(slopes.sum(axis=1))
        lagged = np.flatnonzero(self.matrices[1:].any(axis=(0, 1)))  # only these need a history
        spread = np.zeros((len(k), size, size + _NODES * len(lagged)))  # the compartments at each point
        spread[0, :, :size] = np.eye(size)
        spread[1:, lagged, size:] = np.eye(_NODES * len(lagged)).reshape(_NODES, len(lagged), -1)
        shares = weights / (-np.minimum(self.lags, longest)[:, None] - times + 1e-200 * longest)
        states = np.tensordot(shares / shares.sum(axis=1, keepdims=True), spread, 1)
        history = np.tensordot(slopes[1:], spread[:, lagged], 1).reshape(-1, spread.shape[2])
        return np.linalg.eigvals(np.vstack([(self.matrices @ states).sum(axis=0), history])) + 0j

    def _polished(self, starts: Complex) -> Complex:
        """By Newton's method on det Δ; NaN where it does not converge."""
        s, found = starts + 0j, np.full(len(starts), np.nan + 0j)
        live = np.arange(len(s))
        for _ in range(60):
            value, slope = self.at(s)
            finite = np.isfinite(slope).all(axis=(1, 2))
            regular = finite & (np.abs(np.linalg.slogdet(value).sign) > 0.5)
            step = np.where(finite, 0j, np.nan)
            step[regular] = 1 / np.trace(np.linalg.solve(value[regular], slope[regular]), axis1=1, axis2=2)
            s = s - step
            done = np.abs(step) <= 1e-11 * np.abs(s) + 0.1 * self._floor
            found[live[done]] = s[done]
            going = ~done & np.isfinite(s)
            live, s = live[going], s[going]
            if not live.size:
                break
        return found
