"""A distribution held as knots of its survival function."""

import numpy as np

from bayesact.distributions.tabulated import Tabulated


def test_a_quantile_beyond_a_padded_row_is_its_last_amount_and_raises_no_warning():
    endless = np.full(1, np.inf)
    table = Tabulated(np.array([[0.0, 5, 5]]), np.array([[0.0, -1, -1]]), endless, endless, np.nan * endless, -endless)
    with np.errstate(divide="raise", invalid="raise"):
        assert table.inverse_survival(np.array([[-2.0, -1.0]])).tolist() == [[5, 5]]
