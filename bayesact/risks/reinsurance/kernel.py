"""Treaties applied to simulated claims one by one, in compiled code."""

from collections.abc import Sequence

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.kernels import compiled
from bayesact.risks.core.business import Claims
from bayesact.risks.reinsurance.cession import Cession, Layer

ATTACHMENT, WIDTH, SHARE, LUMP = range(4)  # the figures of a layer
AT_ONCE = 8_192  # claims whose shares are worked out together, so that they stay in the processor's cache


def _table(cessions: Sequence[Cession]) -> Array:
    """A record for each treaty. The kernel is compiled for their number of layers, so that it needs no loop for one."""
    count = max((len(layers) or 1 for one in cessions for layers in (one.each_claim, one.annual)), default=1)
    steps = [(name, float, (count, 4)) for name in ("each_claim", "annual")]
    flags = [(name, bool) for name in ("stacked", "by_sum_insured", "has_layers", "is_summed")]
    table = np.zeros(len(cessions), np.dtype([*steps, ("share", float), *flags], align=True))
    for row, one in zip(table, cessions, strict=True):
        for name, layers in (("each_claim", one.each_claim or [Layer()]), ("annual", one.annual or [Layer()])):
            row[name][: len(layers)] = layers
        row["share"] = 1.0 if one.share is None or callable(one.share) else one.share
        row["stacked"], row["by_sum_insured"] = one.stacked, one.by_sum_insured
        row["has_layers"], row["is_summed"] = bool(one.each_claim), bool(one.annual or one.layered)
    return table


def _joined(arrays: Sequence[Array]) -> Array:
    """A lone one is not copied, since fresh memory costs about as much time as the kernel."""
    return np.concatenate(arrays) if len(arrays) > 1 else np.ascontiguousarray(arrays[0])


def _shares(claims: Sequence[Claims], cessions: Sequence[Cession]) -> Array:
    """By treaty and claim, as far as the last treaty whose share depends on the sum insured."""
    if not (varying := [t for t, one in enumerate(cessions) if one.by_sum_insured]):
        return np.empty((0, 0))
    random = any(np.ndim(kind.insured) for kind in claims)
    insured = _joined([np.broadcast_to(kind.insured, len(kind.amounts) if random else 1) for kind in claims])
    shares = np.empty((varying[-1] + 1, len(insured)))
    for start in range(0, len(insured), AT_ONCE):
        rows, own = shares[:, start : start + AT_ONCE], insured[start : start + AT_ONCE]
        for t, one in enumerate(cessions[: len(rows)]):
            covered = np.array([one.sum_insured], float) if one.sum_insured else own
            kept = np.prod(1 - rows[:t], axis=0) * covered if t else covered
            rows[t] = one.share(kept) if callable(one.share) else one.share or 0.0
    return shares if random else np.repeat(shares, [len(kind.amounts) for kind in claims], axis=1)


@compiled
def _paid(layers: Array, amount: float) -> float:
    paid = 0.0
    for k in range(len(layers)):
        if amount > layers[k, ATTACHMENT]:
            paid += layers[k, SHARE] * min(amount - layers[k, ATTACHMENT], layers[k, WIDTH]) + layers[k, LUMP]
    return paid


@compiled
def _cede(rng: np.random.Generator, counts: Array, amounts: Array, shares: Array, table: Array, mix: bool) -> Array:
    """`counts` is by kind and year, and the claims lie kind after kind. `mix` shuffles each year's claims."""
    places = np.cumsum(counts.sum(axis=1)) - counts.sum(axis=1)
    order, layered = np.empty(counts.sum(axis=0).max(), np.int64), np.empty(len(table))
    out = np.zeros((len(table) + 1, counts.shape[1]))
    for year in range(counts.shape[1]):
        size = 0
        for kind in range(len(counts)):
            for _ in range(counts[kind, year]):
                order[size], size, places[kind] = places[kind], size + 1, places[kind] + 1
        layered[:] = 0
        for k in range(size):
            if mix:
                other = k + int(rng.random() * (size - k))
                order[k], order[other] = order[other], order[k]
            net = seen = amounts[order[k]]
            out[0, year] += net
            for t in range(len(table)):
                row = table[t]
                seen = seen if row.stacked else net
                if seen <= row.each_claim[0, ATTACHMENT]:
                    continue
                paid = _paid(row.each_claim, seen) if row.has_layers else seen
                paid *= shares[t, order[k]] if row.by_sum_insured else row.share
                if row.is_summed:
                    layered[t] += paid
                    paid = _paid(row.annual, layered[t]) - out[t + 1, year]
                out[t + 1, year] += paid
                net -= paid
    return out


def cede(rng: np.random.Generator, claims: Sequence[Claims], cessions: Sequence[Cession]) -> Array:
    """A row of gross aggregate losses by year, and then one for each treaty's recoveries."""
    counts = np.array([kind.counts for kind in claims], dtype=np.int64)
    amounts = _joined([kind.amounts for kind in claims])
    # Once an annual term has been used up, it matters to later treaties which claims came first.
    mix = len(claims) > 1 and any(one.annual for one in cessions[:-1])
    return _cede(rng, counts, amounts, _shares(claims, cessions), _table(cessions), mix)
