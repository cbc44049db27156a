import pytest

import bayesact as ba
from bayesact.measures.core.evaluate import evaluate


@pytest.mark.parametrize(("amount", "exact"), [(-50, 55), (0, 5), (5, 5 * 0.9**10)])
def test_the_stop_loss_is_right_at_any_amount(amount, exact):
    book = ba.Individual([ba.Group(10, 0.1, sum_insured=5)])
    found = evaluate(book, lambda view: view.total.stop_loss(amount), 0.95, needs_total=True)
    assert found.value == pytest.approx(exact)
