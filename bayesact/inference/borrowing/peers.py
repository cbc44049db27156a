"""What a `borrow` table says: the similar insurers, as saved fits or as data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.borrowing.prior import Mixture, PeerEstimate, from_peers
from bayesact.inference.frequency.fitted import Projection
from bayesact.inference.inputs.columns import label_codes
from bayesact.inference.results.fit import Fit
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.types import Options

MOST_PEERS = 500
_FEW_PEERS = "Under three insurers cannot show how insurers differ, so that rests on its prior. You may state 'spread'."


@dataclass(frozen=True)
class PeerFit:
    """What is borrowed from another insurer's fit."""

    candidates: Mapping[str, Mapping[str, Array]]  # each family's parameters; the best comes first
    has_exposure: bool
    threshold: float

    @classmethod
    def of(cls, fit: object) -> "PeerFit":
        if not isinstance(fit, Fit):
            raise InputError(f"borrow's 'fits' are fits, not {fit!r:.60}. For a saved one, use load_fit.")
        exposed = isinstance(fit, Projection) and not np.array_equal(fit.periods.exposure, fit.periods.duration)
        candidates = {name: fit.candidates[name].parameters for name in (fit.family, *fit.candidates)}
        return cls(candidates, exposed, fit.facts().get("threshold", {}).get("least", 0.0))

    def under(self, families: Sequence[str]) -> Mapping[str, Array]:
        for family, parameters in self.candidates.items():
            if family in families:
                return parameters
        raise InputError(
            f"A borrowed fit has no {families[0]} model; it has {', '.join(self.candidates)}. Name one of those, or "
            "fit it again."
        )


def checked_borrow(borrow: object, columns: Sequence[str]) -> tuple[Options, list[PeerFit]]:
    """The stated keys, and any fits."""
    if not isinstance(borrow, Mapping):
        raise InputError(f"borrow is a dict with 'fits', or with the peers' {columns[0]!r}.")
    stated = {key: value for key, value in borrow.items() if value is not None}
    check_names("borrow", stated, ["fits", *columns, "insurer", "weight", "spread"])
    fits = stated.get("fits", [])
    found = [PeerFit.of(one) for one in (fits if isinstance(fits, list | tuple) else [fits])]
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


def peer_prior(peers: Sequence[PeerEstimate], stated: Options) -> tuple[Mixture, list[str]]:
    """The prior that the peers give, with any warning."""
    unsure = len(peers) < 3 and not {"weight", "spread"} & set(stated)
    return from_peers(peers, stated.get("weight"), stated.get("spread")), [_FEW_PEERS] if unsure else []
