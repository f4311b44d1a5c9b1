"""A Latin hypercube, with partial rank correlations."""

from collections.abc import Iterator

from tbsweep.designs import Design
from tbsweep.indices.given_data import FirstOrderIndex, PrccIndex, given_data_indices
from tbsweep.indices.records import Record
from tbsweep.indices.source import Source
from tbsweep.inputs.sweep import Sweep
from tbsweep.sampling.latin import latin_hypercube
from tbsweep.sampling.space import Rows, Space


class LatinHypercube(Design):
    samples = 8192
    independent = True
    records = (PrccIndex, FirstOrderIndex)

    def rows(self, sweep: Sweep) -> Rows:
        space, columns = Space(sweep), range(len(sweep.ranges))
        return lambda start, stop: space([latin_hypercube(sweep.seed, k, sweep.samples, start, stop) for k in columns])

    def indices(self, source: Source) -> Iterator[Record]:
        """Tied parameters may have no partial correlation, so they bring the first-order index with them."""
        return given_data_indices(source, first_order=bool(source.sweep.uncertainty.ties))


DESIGN = LatinHypercube()
