"""A sweep over the rows of the user's own table, such as posterior draws from another program.

The rows are treated as independent samples, in which the parameters may depend on each other. They get partial rank
correlation coefficients and given-data first-order indices.
"""

from collections.abc import Iterator

from tbsweep.sweeps.methods import Design
from tbsweep.sweeps.records import Record
from tbsweep.sweeps.source import Source
from tbsweep.sweeps.statistics.given_data import FirstOrderIndex, PrccIndex, given_data_indices


class Table(Design):
    """The table design."""

    varies = "file"
    independent = True
    records = (PrccIndex, FirstOrderIndex)

    def indices(self, source: Source) -> Iterator[Record]:
        return given_data_indices(source, first_order=True)


DESIGN = Table()
