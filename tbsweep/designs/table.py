"""The rows of a user's own table."""

from collections.abc import Iterator

from tbsweep.designs import Design
from tbsweep.indices.given_data import FirstOrderIndex, PrccIndex, given_data_indices
from tbsweep.indices.records import Record
from tbsweep.indices.source import Source


class Table(Design):
    varies = "file"
    independent = True
    records = (PrccIndex, FirstOrderIndex)

    def indices(self, source: Source) -> Iterator[Record]:
        return given_data_indices(source, first_order=True)


DESIGN = Table()
