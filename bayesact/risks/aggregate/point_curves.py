"""A smooth survival curve from weighted points."""

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import Curve
from bayesact.risks.aggregate.weighted_points import DEPTH

LEAST_HITS = 30  # points beyond a knot that rests on them
_FALLS = np.cumsum(np.geomspace(0.1, 4, 40))


def point_curve(paid: Array, weights: Array, knots: int) -> tuple[Curve, float]:
    """Amounts and log survival as far as the points reach, and the log survival up to which they are firm."""
    order = np.argsort(paid)[::-1]
    order = order[weights[order] > 0]
    paid, weights = paid[order], weights[order] / weights.sum()
    through = np.cumsum(weights)
    lasts = np.flatnonzero(np.append(paid[:-1] != paid[1:], True))
    firsts = np.append(0, lasts[:-1] + 1)
    # From the largest amount down. A lone point stands for a range around it, and a repeated one is a jump.
    x, at_least, jump = paid[lasts], through[lasts], (lasts > firsts) | (paid[lasts] == 0)
    above = np.append(0, at_least[:-1])
    hits = at_least**2 / np.cumsum(weights**2)[lasts]
    # Cutting by weight would favour the runs that missed a rare, heavy point. So only the count decides the cut.
    sparse, rough = ((counted < LEAST_HITS) | (at_least < np.exp(9 - DEPTH)) for counted in (lasts + 1, hits))
    far = at_least < 0.3
    top, firm = (min(np.flatnonzero(np.append(True, own & far))[-1], len(x) - 1) for own in (sparse, rough))
    reach = np.log(at_least[firm]) if firm or not jump[0] else -np.inf
    x, at_least, above, jump = (values[top:][::-1] for values in (x, at_least, above, jump))

    middle = np.clip((above + at_least) / 2, 1e-300, 1 - 1e-12)
    paying = above[0] if x[0] == 0 and above[0] > 0 else 1.0
    level = np.clip(middle / paying, 1e-300, 1 - 1e-7)
    along = np.arcsinh(np.log((1 - level) / level) / 3) + np.log1p(x / (x[np.argmax(level <= 0.5)] or 1.0)) / 20
    step = max(np.ptp(along), 1.0) / knots
    keep = np.append(True, np.diff(np.floor(along / step)) > 0) | (jump & (at_least - above > 1e-3 * step * at_least))
    keep[:-1] |= np.diff(along) > step
    keep[-1] = True
    x, at_least, above, middle, jump = (values[keep] for values in (x, at_least, above, middle, jump))
    sides = np.column_stack([np.where(jump, at_least, middle), above])
    shown = np.column_stack([x > 0, jump])
    amounts, survival = x.repeat(2)[shown.ravel()], sides[shown]
    if x[0] > 0:
        amounts, survival = np.append([0, x[0]], amounts), np.append([1, 1], survival)
    log_s = np.minimum(np.log(survival), 0)
    return (amounts, log_s), float(reach)


def continued(curve: Curve, paid: Array, weights: Array, most: float) -> Curve:
    """With an exponential tail that keeps the mean of the points beyond the curve's end, up to the `most` payable."""
    x, log_s = curve
    if np.isneginf(log_s[-1]):
        return curve
    excess = np.sum(np.maximum(paid - x[-1], 0) * weights) / weights.sum() / np.exp(log_s[-1])
    further = np.minimum(x[-1] + excess * _FALLS, max(most, x[-1]))
    return np.append(x, [*further, further[-1]]), np.append(log_s, [*(log_s[-1] - _FALLS), -np.inf])
