"""The similar insurers that a `borrow` table names, as saved fits or as data, and the prior that they give."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bayesact.errors import InputError, check_number
from bayesact.inference.borrowing.prior import Mixture, PeerEstimate
from bayesact.inference.inputs.columns import label_codes
from bayesact.inference.portfolio.class_spread import CLASS_SPREAD, spread_grid
from bayesact.inference.results.fit import Fit
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.types import Options

MOST_PEERS = 500
USUAL_SPREAD = 0.5  # the scale of the half-normal prior on the spread of insurers' log levels
SHAPE_SHARE = 0.5  # of that spread, which shapes have
_FEW_PEERS = "Under three insurers cannot show how insurers differ, so that rests on its prior. You may state 'spread'."


def checked_borrow(borrow: object, columns: Sequence[str]) -> tuple[Options, list[Fit]]:
    """The stated keys, and any fits."""
    if not isinstance(borrow, Mapping):
        raise InputError(f"borrow is a dict with 'fits', or with the peers' {columns[0]!r}.")
    stated = {key: value for key, value in borrow.items() if value is not None}
    check_names("borrow", stated, ["fits", *columns, "insurer", "weight", "spread"])
    fits = stated.get("fits", [])
    found = list(fits) if isinstance(fits, list | tuple) else [fits]
    if others := [one for one in found if not isinstance(one, Fit)]:
        raise InputError(f"borrow's 'fits' are fits, not {others[0]!r:.60}. For a saved one, use load_fit.")
    if not found and columns[0] not in stated:
        raise InputError(f"There is nothing to borrow. Give 'fits', or the peers' {columns[0]!r}.")
    return stated, found


def by_insurer(stated: Options, size: int) -> list[Array]:
    """Each one's rows. Claims that count as one's own, by a weight, are all one insurer's."""
    insurer = None if "weight" in stated else stated.get("insurer")
    codes = np.zeros(size, dtype=int) if insurer is None else label_codes(insurer, "insurer", size)[0]
    if (codes < 0).any() or codes.max(initial=0) >= MOST_PEERS:
        raise InputError(f"'insurer' must name one of up to {MOST_PEERS} peers in every row. Check the column.")
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def parameters_under(peer: Fit, families: Sequence[str]) -> Mapping[str, Array]:
    """Those of the best of these families that it was fitted with."""
    fitted = dict.fromkeys((peer.family, *peer.candidates))
    for family in fitted:
        if family in families:
            return peer.candidates[family].parameters
    raise InputError(
        f"A borrowed fit has no {families[0]} model; it has {', '.join(fitted)}. Name one of those, or fit it again."
    )


def _combined(peers: Sequence[PeerEstimate], between: Array) -> tuple[Array, Array, float]:
    """The common centre, its covariance, and the log likelihood of the peers' differences."""
    precisions = np.array([np.linalg.inv(covariance + between) for _, covariance in peers])
    centres, covariance = np.array([centre for centre, _ in peers]), np.linalg.inv(precisions.sum(axis=0))
    centre = covariance @ np.einsum("pjk,pk->j", precisions, centres)
    squares = np.einsum("pj,pjk,pk->", centres - centre, precisions, centres - centre)
    return centre, covariance, (np.linalg.slogdet(precisions)[1].sum() + np.linalg.slogdet(covariance)[1] - squares) / 2


def peer_prior(peers: Sequence[PeerEstimate], stated: Options) -> tuple[Mixture, list[str]]:
    """With any warning. Each estimate begins with the log level."""
    weight, spread = stated.get("weight"), stated.get("spread")
    size, source = len(peers[0][0]), f"borrowed from {len(peers)} insurer{'s' * (len(peers) > 1)}"
    if (weight is not None or spread == 0) and min(np.diag(covariance).min() for _, covariance in peers) < 1e-12:
        raise InputError("A borrowed fit holds a parameter fixed. Fix it at the same value here, or state a 'spread'.")
    if weight is not None:
        if spread is not None or check_number("weight", weight, above=0) > 1:
            raise InputError("Give a 'weight' up to 1, which counts their claims as your own; or else the 'spread'.")
        centre, covariance, _ = _combined(peers, np.zeros((size, size)))
        return Mixture(np.ones(1), centre[None], covariance[None] / weight, f"{source}, with weight {weight:g}"), []
    if isinstance(spread, int | float):
        spreads, words = np.array([check_number("spread", spread, least=0)]), f"a spread of {spread:g}"
    else:
        spreads = spread_grid({CLASS_SPREAD.name: spread})[0][1::3] * (USUAL_SPREAD if spread is None else 1)
    betweens = spreads[:, None, None] ** 2 * np.diag([1, *[SHAPE_SHARE**2] * (size - 1)])
    centres, covariances, scores = map(np.array, zip(*(_combined(peers, one) for one in betweens), strict=True))
    weights = special.softmax(scores)
    if len(spreads) > 1:
        words = f"a fitted spread of about {weights @ spreads:.2g}"
    kept = weights > 1e-9
    prior = Mixture(weights[kept], centres[kept], (covariances + betweens)[kept], f"{source}, with {words}")
    return prior, [_FEW_PEERS] if len(peers) < 3 and spread is None else []
