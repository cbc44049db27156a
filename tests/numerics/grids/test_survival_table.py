import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesact.numerics.arrays import count_leading
from bayesact.numerics.grids.survival_table import PooledTable, SurvivalTable


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=40), st.integers(-1, 10))
def test_row_search_matches_numpy(values, target):
    row = np.sort(values)
    assert count_leading(row[None], np.array([[target]]), np.less)[0, 0] == np.searchsorted(row, target)


def test_a_pooled_quantile_lands_on_a_jump():
    certain = [(np.array([0, amount, amount]), np.array([1.0, 1, 0])) for amount in (0.1, 0.7, 5e6, 5e6)]
    pooled = PooledTable(SurvivalTable.from_curves(certain, np.zeros(4)))
    with np.errstate(all="ignore"):
        assert [pooled.quantile(level)[0] for level in (0.2, 0.25, 0.3, 0.5, 0.51)] == [0.1, 0.1, 0.7, 0.7, 5e6]
        assert pooled.stop_loss(np.array([0.5]))[0] == pytest.approx((0.2 + 2 * (5e6 - 0.5)) / 4)
