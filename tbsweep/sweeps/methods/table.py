"""The rows of a user's own table."""

from collections.abc import Iterator

from tbsweep.sweeps.methods import Design
from tbsweep.sweeps.records import Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex, given_data_indices


class Table(Design):
    varies = "file"
    independent = True
    records = (PrccIndex, FirstOrderIndex)

    def indices(self, source: Source) -> Iterator[Record]:
        return given_data_indices(source, first_order=True)


DESIGN = Table()
