"""The extended Fourier amplitude sensitivity test, eFAST (Saltelli, Tarantola and Chan 1999). SALib makes the rows.

Each parameter has its own search curve of `samples` points in the unit cube. Along that curve the parameter oscillates
at a high frequency ω, and the others at low frequencies. The first-order index S1 is the fraction of the output's
variance at ω and its harmonics. The total index ST is 1 minus the fraction at the frequencies up to ω/2.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods import Design, check_fits_in_memory
from tbsweep.sweeps.records import Index, Record, SweepWarning
from tbsweep.sweeps.source import CONSTANT_RTOL, Source
from tbsweep.sweeps.space import Rows, Space, unit_problem

_HARMONICS = 4  # the interference factor M: how many multiples of ω count towards S1; 4 is the usual choice


@dataclass(frozen=True)
class EfastIndex(Index):
    """The first-order and the total index of one parameter."""

    table = "efast"
    S1: float | None = None
    ST: float | None = None
    note: str = ""


class Efast(Design):
    """The eFAST design. It needs independent parameters."""

    records = (EfastIndex,)

    def default_samples(self, sweep: Sweep, model: Model) -> int:
        return max(super().default_samples(sweep, model), _min_samples(sweep))

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        if dependent := sweep.uncertainty.ties:
            raise InputError(
                f"eFAST needs independent parameters, and `joint` or a constraint links {', '.join(dependent[0])}. "
                "Use a Sobol design, which treats them as one factor, or leave them out of `vary`."
            )
        if sweep.samples <= 4 * _HARMONICS**2:
            raise InputError(f"an eFAST design of {len(sweep.ranges)} parameters needs {_min_samples(sweep)} samples.")
        sweep = replace(sweep, rows_per_sample=len(sweep.ranges))
        check_fits_in_memory(sweep)
        return sweep

    def rows(self, sweep: Sweep) -> Rows:
        from SALib.sample import fast_sampler

        generator, space = np.random.default_rng(sweep.seed), Space(sweep)
        unit = fast_sampler.sample(unit_problem(sweep), sweep.samples, M=_HARMONICS, seed=generator)
        return lambda start, stop: space(unit[start:stop].T)

    def indices(self, source: Source) -> Iterator[Record]:
        sweep, names = source.sweep, list(source.sweep.ranges)
        yield from source.exclusion_warnings()
        for output, note in source.exclusions.items():
            yield from (EfastIndex(output, name, note=note) for name in names)
        if sweep.samples < _min_samples(sweep):
            note = f"{len(names)} parameters need {_min_samples(sweep)} samples, or they share a frequency"
            yield from (EfastIndex(output, name, note=note) for output in source.usable for name in names)
            yield SweepWarning(f"Sweep {sweep.name} has no indices: {note}. Raise `samples`.")
            return
        for output in source.usable:
            curves = source.first([output], sweep.rows).reshape(len(names), sweep.samples)
            for name, curve in zip(names, curves, strict=True):
                if np.ptp(curve) > CONSTANT_RTOL * np.abs(curve).max():
                    yield EfastIndex(output, name, *_spectral_indices(curve - curve.mean()))
                else:
                    yield EfastIndex(output, name, note="constant along this parameter's curve")


def _spectral_indices(curve: Floats) -> tuple[float, float]:
    """Return S1 and ST of one parameter from the output along its search curve, which has the shape (samples,).

    SALib's `analyze` gives the same numbers, but it also runs a bootstrap that it warns is unreliable.
    """
    omega = (len(curve) - 1) // (2 * _HARMONICS)
    power = (np.abs(np.fft.fft(curve)[1 : (len(curve) + 1) // 2]) / len(curve)) ** 2  # at the frequencies 1, 2, …
    harmonics = power[omega - 1 :: omega][:_HARMONICS]
    return float(harmonics.sum() / power.sum()), float(1 - power[: omega // 2].sum() / power.sum())


def _min_samples(sweep: Sweep) -> int:
    """Return the smallest sample size at which no two parameters share a frequency. Below it, the indices are wrong."""
    return 4 * _HARMONICS**2 * max(len(sweep.ranges) - 1, 1) + 1


DESIGN = Efast()
