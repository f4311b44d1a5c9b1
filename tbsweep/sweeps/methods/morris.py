"""Morris's screening by elementary effects, through SALib. A group has only μ* (Campolongo and others 2007)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods import Design, Option, check_size_in_one_piece
from tbsweep.sweeps.records import Index, Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import Rows, Space, unit_problem


@dataclass(frozen=True)
class MorrisIndex(Index):
    table = "morris"
    mu: float | None = None
    mu_star: float | None = None
    sigma: float | None = None
    mu_star_conf: float | None = None
    note: str = ""


class Morris(Design):
    samples = 256
    options: ClassVar = {"levels": Option(4, "Of a Morris design.", least=2, most=100, multiple_of=2)}
    grouped = True
    records = (MorrisIndex,)

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        if sweep.groups and len(sweep.factors) == 1:
            raise InputError("a Morris design compares factors, and these parameters are all one. Vary more of them.")
        sweep = replace(sweep, rows_per_sample=len(sweep.factors) + 1)
        check_size_in_one_piece(sweep)
        return sweep

    def rows(self, sweep: Sweep) -> Rows:
        unit, space, levels = _trajectories(sweep), Space(sweep), sweep.options["levels"]
        tied = {name for tie in sweep.uncertainty.ties for name in tie}
        # The ends of a distribution with tails are infinite, and so are a copula's: their levels are bin centres.
        inner = [law.has_tails or name in tied for name, law in sweep.ranges.items()]
        unit[:, inner] = (unit[:, inner] * (levels - 1) + 0.5) / levels
        return lambda start, stop: space(unit[start:stop].T)

    def indices(self, source: Source) -> Iterator[Record]:
        from SALib.analyze import morris

        sweep, unit = source.sweep, _trajectories(source.sweep)
        yield from source.cautions()
        for output, note in source.obstacles.items():
            yield from (MorrisIndex(output, name, note=note) for name in sweep.factors)
        for output in source.usable:
            values, generator = source.first([output], sweep.rows)[0], np.random.default_rng(sweep.seed)
            found = morris.analyze(
                unit_problem(sweep), unit, values, num_levels=sweep.options["levels"], seed=generator
            )
            for k, (name, members) in enumerate(sweep.factors.items()):
                mu, mu_star, sigma, half = (float(found[key][k]) for key in ("mu", "mu_star", "sigma", "mu_star_conf"))
                if len(members) == 1:
                    yield MorrisIndex(output, name, mu, mu_star, sigma, half)
                else:
                    yield MorrisIndex(output, name, None, mu_star, None, half, "a group's effect has no sign")


def _trajectories(sweep: Sweep) -> Floats:
    from SALib.sample import morris

    generator = np.random.default_rng(sweep.seed)  # SALib takes a seed of 0 for none
    return morris.sample(unit_problem(sweep), sweep.samples, num_levels=sweep.options["levels"], seed=generator)


DESIGN = Morris()
