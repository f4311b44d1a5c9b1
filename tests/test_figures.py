"""The statistical figures show the numbers that they are given."""

import numpy as np
import pytest

from tbsweep.output.figures import distributions, global_sensitivity
from tbsweep.output.figures.global_sensitivity import Chart
from tbsweep.sweeps.methods.sobol import SobolIndex
from tbsweep.sweeps.statistics.given_data import PrccIndex
from tbsweep.sweeps.statistics.summary import Histogram


def bars_of(axes):
    """Return the vertical centre and the length of each horizontal bar, from top to bottom."""
    return np.array(sorted((bar.get_center()[1], bar.get_width()) for bars in axes.containers[:-1] for bar in bars))


@pytest.mark.parametrize("values", [[0.5], [-0.5], [0.9, -0.6, 0.3, 0.0]])
def test_each_prcc_has_its_bar_and_its_label(values):
    rows = [PrccIndex("R0", f"rate{k}", value, value - 0.1, value + 0.1) for k, value in enumerate(values)]
    axes = Chart(global_sensitivity.prcc_bars, "PRCC with").alone(rows[::-1]).axes[0]
    np.testing.assert_allclose(bars_of(axes), list(enumerate(values)), atol=1e-12)
    assert [label.get_text() for label in axes.get_yticklabels()] == [row.parameter for row in rows]


@pytest.mark.parametrize("count", [1, 3])
def test_each_sobol_interval_is_centred_on_the_end_of_its_bar(count):
    rows = [SobolIndex("R0", f"rate{k}", k / 10, -1, 1, k / 5 + 0.1, -1, 1) for k in range(count)]
    parts = Chart(global_sensitivity.variance_bars, "Sobol index of").alone(rows).axes[0].containers
    assert len(parts) == 4
    for bars, interval in (parts[:2], parts[2:]):
        ends = [(bar.get_width(), bar.get_center()[1]) for bar in bars]
        np.testing.assert_allclose(np.mean(interval.lines[2][0].get_segments(), axis=1), ends, atol=1e-12)


def test_the_histogram_of_r0_is_cut_at_1():
    axes = distributions.r0_distribution(Histogram([0.25, 0.75, 1.25, 1.75], [0.2, 0.5, 0.3], False, 0.55)).axes[0]
    below, above = (area.get_path().vertices for area in axes.patches)
    assert (below[:, 0].min(), below[:, 0].max(), set(below[:, 1])) == (0.25, 1, {0, 20, 50})
    assert (above[:, 0].min(), above[:, 0].max(), set(above[:, 1])) == (1, 1.75, {0, 50, 30})


def test_a_stratified_output_has_a_row_for_each_level():
    indices = {"sick_young": {"beta": 0.2, "cure": -0.9}, "sick_old": {"beta": 0.4}}
    rows = {output: [PrccIndex(output, *pair) for pair in own.items()] for output, own in indices.items()}
    cells = global_sensitivity.level_map(rows, "prcc", "PRCC").axes[0].collections[0].get_array()
    np.testing.assert_array_equal(cells.filled(np.nan), [[-0.9, 0.2], [np.nan, 0.4]])
