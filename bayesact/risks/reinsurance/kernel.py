"""Treaties applied to simulated claims one by one, in compiled code."""

from collections.abc import Sequence

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.kernels import compiled
from bayesact.risks.core.business import Claims
from bayesact.risks.reinsurance.cession import Cession, Layer

ATTACHMENT, WIDTH, SHARE, LUMP = range(4)  # the columns of a layer
EACH_CLAIM, ANNUAL, SHARES, STACKED = range(4)  # of a treaty; the first three point to rows, or are -1
_END = Layer(attachment=np.inf)


def _tables(cessions: Sequence[Cession]) -> tuple[Array, Array]:
    """A row for each treaty, and one for each layer. A fixed share is multiplied into the layers of each claim."""
    treaties, varying = np.full((len(cessions), 4), -1), 0
    layers: list[Layer] = []
    for row, one in zip(treaties, cessions, strict=True):
        share = 1.0 if one.share is None or callable(one.share) else one.share
        row[[EACH_CLAIM, STACKED]] = len(layers), one.stacked
        layers += [Layer(*own[:2], share * own.share, share * own.lump) for own in one.each_claim or [Layer()]]
        layers.append(_END)
        if one.annual or one.layered:
            row[ANNUAL] = len(layers)
            layers += [*(one.annual or [Layer()]), _END]
        if one.by_sum_insured:
            row[SHARES], varying = varying, varying + 1
    return treaties, np.array(layers, dtype=float).reshape(-1, 4)


def _shares(claims: Sequence[Claims], cessions: Sequence[Cession]) -> Array:
    """A row for each treaty whose share depends on the sum insured, and a column for each claim."""
    if not any(one.by_sum_insured for one in cessions):
        return np.empty((0, 0))
    sizes, random = [len(kind.amounts) for kind in claims], any(np.ndim(kind.insured) for kind in claims)
    insured = np.hstack([np.broadcast_to(kind.insured, len(kind.amounts) if random else 1) for kind in claims])
    found, kept = [], np.ones(1)
    for one in cessions:
        if callable(one.share):
            found.append(one.share(kept * (one.sum_insured or insured)))
        kept = kept * (1 - (found[-1] if callable(one.share) else one.share or 0.0))
    shares = np.array([np.broadcast_to(row, len(insured)) for row in found], dtype=float)
    return shares if random else np.repeat(shares, sizes, axis=1)


@compiled
def _paid(layers: Array, row: int, amount: float) -> float:
    paid = 0.0
    while amount > layers[row, ATTACHMENT]:
        paid += layers[row, SHARE] * min(amount - layers[row, ATTACHMENT], layers[row, WIDTH]) + layers[row, LUMP]
        row += 1
    return paid


@compiled
def _cede(
    rng: np.random.Generator, counts: Array, amounts: Array, shares: Array, treaties: Array, layers: Array, mix: bool
) -> Array:
    """`counts` is by kind and year, and the claims lie kind after kind. `mix` shuffles each year's claims."""
    places = np.cumsum(counts.sum(axis=1)) - counts.sum(axis=1)
    order, layered = np.empty(counts.sum(axis=0).max(), np.int64), np.empty(len(treaties))
    out = np.zeros((len(treaties) + 1, counts.shape[1]))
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
            for t in range(len(treaties)):
                seen = seen if treaties[t, STACKED] else net
                if seen <= layers[treaties[t, EACH_CLAIM], ATTACHMENT]:
                    continue
                paid = _paid(layers, treaties[t, EACH_CLAIM], seen)
                if treaties[t, SHARES] >= 0:
                    paid *= shares[treaties[t, SHARES], order[k]]
                if treaties[t, ANNUAL] >= 0:
                    layered[t] += paid
                    paid = _paid(layers, treaties[t, ANNUAL], layered[t]) - out[t + 1, year]
                out[t + 1, year] += paid
                net -= paid
    return out


def cede(rng: np.random.Generator, claims: Sequence[Claims], cessions: Sequence[Cession]) -> Array:
    """A row of gross aggregate losses by year, and then one for each treaty's recoveries."""
    counts = np.array([kind.counts for kind in claims], dtype=np.int64)
    amounts = np.concatenate([kind.amounts for kind in claims])
    # Once an annual term has been used up, it matters to later treaties which claims came first.
    mix = len(claims) > 1 and any(one.annual for one in cessions[:-1])
    return _cede(rng, counts, amounts, _shares(claims, cessions), *_tables(cessions), mix)
