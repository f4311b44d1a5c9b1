"""Screening by the method of elementary effects (Morris 1991), through SALib.

A base sample is a path on a grid in the unit cube that changes one factor at each step, so it has one row more than
there are factors. An elementary effect is the change of the output in one step, divided by the step's length. Over all
paths, μ is the mean of a factor's effects, σ their standard deviation, and μ* the mean of their absolute values. A
group of parameters has only μ* (Campolongo, Cariboni and Saltelli 2007).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tbsweep.compiled.program import Floats
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.inputs.sweep import Sweep
from tbsweep.inputs.uncertainty.distributions import Distribution
from tbsweep.sweeps.methods import Design, Option, check_fits_in_memory
from tbsweep.sweeps.records import Index, Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.space import Rows, Space, unit_problem

_THIN_TAIL = 5.0  # The ratio of widths is 1 for a uniform distribution, 2.4 for a triangular one and about 3 for PERT.


@dataclass(frozen=True)
class MorrisIndex(Index):
    """The statistics of one factor's elementary effects. `mu_star_conf` is the half-width of μ*'s 95% interval."""

    table = "morris"
    mu: float | None = None
    mu_star: float | None = None
    sigma: float | None = None
    mu_star_conf: float | None = None
    note: str = ""


class Morris(Design):
    """The Morris design."""

    samples = 256
    options: ClassVar = {"levels": Option(4, "Of a Morris design.", 2, 100, multiple_of=2)}
    grouped = True
    records = (MorrisIndex,)

    def planned(self, sweep: Sweep, model: Model) -> Sweep:
        if sweep.groups and len(sweep.factors) == 1:
            raise InputError("a Morris design compares factors, and this sweep has only one. Vary more parameters.")
        sweep = replace(sweep, rows_per_sample=len(sweep.factors) + 1)
        check_fits_in_memory(sweep)
        return sweep

    def rows(self, sweep: Sweep) -> Rows:
        unit, space, levels = _paths(sweep), Space(sweep), sweep.options["levels"]
        centred = list(_centred(sweep).values())
        unit[:, centred] = (unit[:, centred] * (levels - 1) + 0.5) / levels
        return lambda start, stop: space(unit[start:stop].T)

    def indices(self, source: Source) -> Iterator[Record]:
        from SALib.analyze import morris

        sweep, problem, unit = source.sweep, unit_problem(source.sweep), _paths(source.sweep)
        levels, centred = sweep.options["levels"], _centred(sweep)
        yield from source.exclusion_warnings()
        for output, note in source.exclusions.items():
            yield from (MorrisIndex(output, name, note=note) for name in sweep.factors)
        for output in source.usable:
            values, generator = source.first([output], sweep.rows)[0], np.random.default_rng(sweep.seed)
            found = morris.analyze(problem, unit, values, num_levels=levels, seed=generator)
            for k, (name, members) in enumerate(sweep.factors.items()):
                # SALib divides by the step on its own grid. A step between the centres of bins is shorter.
                scale = levels / (levels - 1) if all(centred[member] for member in members) else 1.0
                mu, mu_star, sigma, half_width = (
                    scale * float(found[key][k]) for key in ("mu", "mu_star", "sigma", "mu_star_conf")
                )
                if len(members) == 1:
                    yield MorrisIndex(output, name, mu, mu_star, sigma, half_width)
                else:
                    yield MorrisIndex(output, name, None, mu_star, None, half_width, "a group's effect has no sign")


def _centred(sweep: Sweep) -> dict[str, bool]:
    """Say for each parameter whether its levels are the centres of equally likely bins, or run from end to end.

    The quantiles 0 and 1 are infinite in a copula, and infinite or far out for a distribution with a thin tail. The
    test uses only the quantile function, so it does not depend on how a distribution is written.
    """
    dependent = {name for names in sweep.uncertainty.ties for name in names}
    return {name: name in dependent or _has_thin_tail(found) for name, found in sweep.ranges.items()}


def _has_thin_tail(distribution: Distribution) -> bool:
    """Return whether the outermost eighth of the probability, on either side, is far wider than the next eighth."""
    if distribution.values:
        return False
    inner = distribution.quantile(np.array([1, 2, 6, 7]) / 8)
    widths = np.diff([distribution.low, *inner, distribution.high])
    return bool(widths[0] > _THIN_TAIL * widths[1] or widths[4] > _THIN_TAIL * widths[3])


def _paths(sweep: Sweep) -> Floats:
    """Return the points of all the paths in the unit cube, with the shape (rows, parameters)."""
    from SALib.sample import morris

    generator = np.random.default_rng(sweep.seed)  # SALib would treat the integer 0 as no seed.
    return morris.sample(unit_problem(sweep), sweep.samples, num_levels=sweep.options["levels"], seed=generator)


DESIGN = Morris()
