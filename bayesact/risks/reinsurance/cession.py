"""What a treaty pays, in the one form that every engine reads: layers of each claim, a share, layers of the year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule

HUGE = 1e100  # a sum insured


class Layer(NamedTuple):
    """Of an amount above `attachment` it pays `share` of the excess, up to an excess of `width`, and `lump` besides."""

    attachment: float = 0.0
    width: float = np.inf
    share: float = 1.0
    lump: float = 0.0


def _takes_all(layers: Sequence[Layer]) -> bool:
    """Whether they pay in full, with no gap, from 0 upwards without end."""
    edges = [0.0, *(layer.attachment + layer.width for layer in layers)]
    in_full = all(layer.width >= 0 and layer.share == 1 and not layer.lump for layer in layers)
    return in_full and edges == [*(layer.attachment for layer in layers), np.inf]


@dataclass(frozen=True)
class Cession:
    """The reinsurer pays the `annual` layers of the year's sum of `share` of the layers of `each_claim`.

    A step that is left out takes the whole amount. Layers are listed from the lowest up.

    A `share` makes a treaty proportional: it cedes that much of the sum insured too, and joins no tower. It may be a
    function of an array of the sums insured that are still kept, with `sum_insured` for a risk that has none.
    `reinstatement_premiums` turns an array of years' recoveries into multiples of the treaty's premium.
    """

    each_claim: Sequence[Layer] = ()
    share: float | Callable[[Array], Array] | None = None
    annual: Sequence[Layer] = ()
    sum_insured: float | None = None
    reinstatement_premiums: Callable[[Array], Array] | None = None
    stacked: bool = False  # set by the programme: whether it sees the same amount as the treaty before it

    def __post_init__(self) -> None:
        # Annual layers that pass on the whole sum would only force a simulation.
        if (self.each_claim or self.share is not None) and _takes_all(self.annual):
            vars(self)["annual"] = ()

    def check(self, terms: str) -> None:
        """Refuse what no engine could apply. The message quotes the `terms` that led to it."""
        if not (self.each_claim or self.annual) and self.share is None:
            raise InputError("The treaty cedes nothing. It needs a share or a layer.")
        shares = self.share(np.geomspace(1e-3, HUGE, 500)) if callable(self.share) else self.share or 0.0
        extremes = ([Layer(share=float(share))] for share in (np.min(shares), np.max(shares)))
        for layers in (self.each_claim, self.annual, *extremes):
            top = paid = 0.0
            for attachment, width, share, lump in layers:
                if not (attachment >= top and width >= 0 and 0 <= share <= 1 and 0 <= lump <= attachment - paid):
                    raise InputError(
                        f"The treaty would pay less than nothing, or more than the loss. Check its terms: {terms}."
                    )
                top = (attachment + width) * (1 - 1e-12)
                paid += (share * width + lump) * (1 - 1e-12)

    @property
    def has_lump(self) -> bool:
        """What is kept then falls as the loss rises, which only a simulation can follow."""
        return any(layer.lump for layer in (*self.each_claim, *self.annual))

    @property
    def is_per_claim(self) -> bool:
        """Whether it is a schedule of each claim."""
        return not (self.annual or self.has_lump)

    @property
    def is_on_total(self) -> bool:
        """Whether it is a schedule of the aggregate loss."""
        return self.layered == "annual" and not self.has_lump

    @property
    def is_fixed_share(self) -> bool:
        return not (self.each_claim or self.annual or self.by_sum_insured)

    @property
    def by_sum_insured(self) -> bool:
        return callable(self.share)

    @property
    def layered(self) -> str | None:
        """The amount in whose tower it may stand; None if it is proportional."""
        return None if self.share is not None else "each_claim" if self.each_claim else "annual"

    @property
    def start(self) -> float:
        """The foot of its place in a tower. A lump comes out of the amounts below the attachment point."""
        layers = self.each_claim or self.annual or [Layer()]
        return max(layers[0].attachment - sum(layer.lump for layer in layers), 0.0)

    @property
    def top(self) -> float:
        highest = (self.each_claim or self.annual or [Layer()])[-1]
        return highest.attachment + highest.width

    def share_at(self, insured: float, kept: float = 1.0) -> float:
        """The share of the sum insured that it cedes, where earlier treaties have left `kept` of it."""
        if not callable(self.share):
            return self.share or 0.0
        covered = kept * (self.sum_insured or insured)
        return float(self.share(np.array([covered]))[0]) if covered > 0 else 0.0

    def taken_from(self, seen: Schedule, share: float) -> Schedule:
        """What it pays in a year of one claim, lumps aside."""
        steps = self.each_claim, [] if self.share is None else [Layer(share=share)], self.annual
        for layers in filter(None, steps):
            seen = seen.then(reduce(Schedule.plus, (Schedule.layer(*layer[:3]) for layer in layers)))
        return seen

    def claim_by_claim(self, insured_known: bool) -> "Cession":
        """A schedule of each claim that treats a year of one huge claim much as this treaty does."""
        if self.is_per_claim and (insured_known or self.sum_insured or not self.by_sum_insured):
            return self
        share = round(self.share_at(HUGE), 15)  # a huge claim has a huge sum insured
        if self.is_per_claim:
            return replace(self, share=share)
        paid = self.taken_from(Schedule.layer(), share)
        pieces = map(Layer, paid.starts, np.diff(paid.starts, append=np.inf), paid.slopes)
        layers = [layer for layer in pieces if layer.share]
        return Cession(layers, None if layers else 0.0, stacked=self.stacked)
