"""Treaties applied claim by claim, with their annual terms, in compiled code."""

from collections.abc import Sequence

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.kernels import compiled
from bayesact.risks.core.business import Claims
from bayesact.risks.reinsurance.treaty import Treaty, stacks

SHARE, LINE, CAPACITY, INSURED, START, WIDTH, YEARLY_START, YEARLY_WIDTH, STACKED = range(9)


def _table(treaties: Sequence[Treaty]) -> Array:
    """A stop loss is a layer from 0 with no limit, whose annual deductible is its retention."""
    table = np.zeros((len(treaties), 9))
    for row, treaty, stacked in zip(table, treaties, stacks(treaties), strict=True):
        retention = float(treaty.retention or 0)
        row[[YEARLY_START, YEARLY_WIDTH, STACKED]] = treaty.annual_deductible or 0, treaty.yearly_width, stacked
        if treaty.type == "excess_of_loss":
            row[[START, WIDTH]] = retention, treaty.width
        elif treaty.type == "stop_loss":
            row[[YEARLY_START, WIDTH]] = retention, np.inf
        elif treaty.type == "surplus":
            row[[LINE, CAPACITY, INSURED]] = retention, retention * (treaty.lines or np.inf), treaty.sum_insured or 0
        else:
            row[SHARE] = treaty.share
    return table


@compiled
def _cede(
    rng: np.random.Generator, counts: Array, amounts: Array, insured: Array, table: Array, shuffled: bool, out: Array
) -> None:
    """`counts` is by kind and year, and the claims lie kind after kind. `out` gets each year's gross and recoveries."""
    places = np.cumsum(counts.sum(axis=1)) - counts.sum(axis=1)
    order, layered = np.empty(counts.sum(axis=0).max(), np.int64), np.empty(len(table))
    for year in range(counts.shape[1]):
        size = 0
        for kind in range(len(counts)):
            for _ in range(counts[kind, year]):
                order[size], size, places[kind] = places[kind], size + 1, places[kind] + 1
        layered[:] = 0
        for k in range(size):
            if shuffled:
                other = k + int(rng.random() * (size - k))
                order[k], order[other] = order[other], order[k]
            net = seen = amounts[order[k]]
            out[0, year] += net
            kept = 1.0
            for t in range(len(table)):
                seen = seen if table[t, STACKED] else net
                if table[t, WIDTH]:
                    if seen <= table[t, START]:
                        continue
                    layered[t] += min(seen - table[t, START], table[t, WIDTH])
                    paid = min(max(layered[t] - table[t, YEARLY_START], 0.0), table[t, YEARLY_WIDTH]) - out[t + 1, year]
                else:
                    share = table[t, SHARE]
                    if table[t, LINE]:
                        covered = kept * (table[t, INSURED] if table[t, INSURED] else insured[order[k]])
                        share = min(max(covered - table[t, LINE], 0.0), table[t, CAPACITY]) / max(covered, 1e-300)
                    paid, kept = seen * share, kept * (1 - share)
                out[t + 1, year] += paid
                net -= paid


def cede(rng: np.random.Generator, claims: Sequence[Claims], treaties: Sequence[Treaty]) -> Array:
    """A row of gross yearly totals, and then one for each treaty's recoveries."""
    counts, amounts = (
        np.array([kind.counts for kind in claims], dtype=np.int64),
        np.concatenate([k.amounts for k in claims]),
    )
    by_sum_insured = any(treaty.type == "surplus" for treaty in treaties)
    insured = (
        np.concatenate([np.broadcast_to(k.insured, len(k.amounts)) for k in claims]) if by_sum_insured else amounts
    )
    # Once an annual term has been used up, it matters to later treaties which claims came first.
    shuffled = len(claims) > 1 and any(treaty.is_annual for treaty in treaties[:-1])
    out = np.zeros((len(treaties) + 1, counts.shape[1]))
    _cede(rng, counts, amounts, insured.astype(float, copy=False), _table(treaties), shuffled, out)
    return out
