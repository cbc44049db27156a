"""The stop-loss premium, as a share of the expected claims."""

import numpy as np

from bayesact.errors import check_number
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import evaluate, viewed
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.views import View
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk


@Measure(
    label="share of {total} that lies above {priority:,.10g}",
    unit="percent",
    no_value="undefined",
    own_checks=lambda given: check_number("priority", given["priority"], least=0),
)
def toy_stop_loss_premium(
    risk: Risk, priority: float, *, basis: str = "net", interval: float = DEFAULT_INTERVAL
) -> Estimate:
    """The expected excess of the aggregate loss over `priority`, over the expected loss."""

    def formula(view: View) -> Array:
        return np.where(view.tail_index() > 1, view.total.stop_loss(priority) / view.mean(), np.nan)

    return evaluate(viewed(risk, basis), formula, interval, needs_total=True)
