"""The extended Fourier amplitude sensitivity test (Saltelli, Tarantola and Chan 1999), through SALib."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods import Design, check_size_in_one_piece
from tbsweep.sweeps.records import Index, Record, SweepWarning
from tbsweep.sweeps.source import CONSTANT, Source
from tbsweep.sweeps.space import Rows, Space, unit_problem

_HARMONICS = 4


@dataclass(frozen=True)
class EfastIndex(Index):
    table = "efast"
    S1: float | None = None
    ST: float | None = None
    note: str = ""


class Efast(Design):
    records = (EfastIndex,)

    def default_samples(self, sweep: Sweep, model: Model) -> int:
        return max(super().default_samples(sweep, model), _least_samples(sweep))

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        if ties := sweep.uncertainty.ties:
            raise InputError(
                f"eFAST needs independent parameters, and `joint` or a constraint ties {', '.join(ties[0])}. "
                "Use a Sobol design, which takes them as one factor, or leave them out of `vary`."
            )
        if sweep.samples <= 4 * _HARMONICS**2:
            raise InputError(
                f"an eFAST design of {len(sweep.ranges)} parameters needs {_least_samples(sweep)} samples."
            )
        sweep = replace(sweep, rows_per_sample=len(sweep.ranges))
        check_size_in_one_piece(sweep)
        return sweep

    def rows(self, sweep: Sweep) -> Rows:
        from SALib.sample import fast_sampler

        generator, space = np.random.default_rng(sweep.seed), Space(sweep)
        unit = fast_sampler.sample(unit_problem(sweep), sweep.samples, M=_HARMONICS, seed=generator)
        return lambda start, stop: space(unit[start:stop].T)

    def indices(self, source: Source) -> Iterator[Record]:
        from SALib.analyze.fast import compute_orders

        sweep, names = source.sweep, list(source.sweep.ranges)
        yield from source.cautions()
        for output, note in source.obstacles.items():
            yield from (EfastIndex(output, name, note=note) for name in names)
        if sweep.samples < _least_samples(sweep):
            note = f"{len(names)} parameters need {_least_samples(sweep)} samples, or they share a frequency"
            yield from (EfastIndex(output, name, note=note) for output in source.usable for name in names)
            yield SweepWarning(f"Sweep {sweep.name} has no indices: {note}. Raise `samples`.")
            return
        frequency = (sweep.samples - 1) // (2 * _HARMONICS)
        for output in source.usable:
            curves = source.first([output], sweep.rows).reshape(len(names), sweep.samples)
            for name, curve in zip(names, curves, strict=True):
                if np.ptp(curve) > CONSTANT * np.abs(curve).max():
                    first, total = compute_orders(curve - curve.mean(), sweep.samples, _HARMONICS, frequency)
                    yield EfastIndex(output, name, float(first), float(total))
                else:
                    yield EfastIndex(output, name, note="constant along this parameter's curve")


def _least_samples(sweep: Sweep) -> int:
    """With fewer, parameters share a frequency, and the indices are wrong."""
    return 4 * _HARMONICS**2 * max(len(sweep.ranges) - 1, 1) + 1


DESIGN = Efast()
