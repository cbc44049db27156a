"""Signs that a steady process does not suit the counts."""

import numpy as np
from scipy import optimize, special

from bayesact.inference.frequency.periods import Periods
from bayesact.numerics.arrays import Array


def unmodelled_trend(periods: Periods) -> list[str]:
    """A warning where a log-linear trend stands out from the years' own scatter, at the 5% level."""
    count, exposure, time = periods.count, periods.at_risk, periods.year - periods.year[-1]
    if len(count) < 4 or np.count_nonzero(count) < 2:
        return []

    def expected(slope: float) -> Array:
        return count.sum() * special.softmax(slope * time + np.log(exposure))

    slope = optimize.brentq(lambda slope: (count - expected(slope)) @ time, -50, 50)
    mean = np.maximum(expected(slope), 1e-300)
    scatter = max(periods.chi_square(mean) / (len(count) - 2), 1)
    information = mean @ (time - np.average(time, weights=mean)) ** 2
    if 2 * special.stdtr(len(count) - 2, -abs(slope) * np.sqrt(information / scatter)) >= 0.05:
        return []
    gap = mean[-1] / exposure[-1] * np.exp(slope) / (count.sum() / exposure.sum()) - 1
    return [
        f"The claim rate {'rises' if slope > 0 else 'falls'} by about {abs(np.expm1(slope)):.1%} a year, but the fit "
        f"assumes a steady rate. If the trend is real and goes on, next year has {abs(gap):.0%} "
        f"{'more' if gap > 0 else 'fewer'} claims than fitted. Give exposure, or use process 'log_linear'."
    ]
