"""Reinsurance treaties, and what they take of each claim."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import ClassVar

import numpy as np

from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule

LAYERS = ("excess_of_loss", "stop_loss")
_ANNUAL = ("annual_deductible", "annual_limit", "reinstatements", "reinstatement_rate")
# The first key of each is required.
TERMS = {
    "quota_share": ("share",),
    "surplus": ("retention", "lines", "sum_insured"),
    "excess_of_loss": ("retention", "limit", *_ANNUAL),
    "stop_loss": ("retention", "limit"),
}


@dataclass(frozen=True)
class Treaty:
    """The reinsurer charges its expected payments times 1 + `loading`, or a stated `premium`.

    quota_share: cedes `share` of every claim.
    surplus: cedes the share of a sum insured that lies above `retention`, up to `lines` times the retention.
    excess_of_loss: pays each claim's part above `retention`, up to `limit`. The insurer bears the first
        `annual_deductible` of that in a year. The year's payments stop at `annual_limit`, or once the limit has been
        restored `reinstatements` times. Restoring it costs `reinstatement_rate` (1) times the premium, pro rata.
    stop_loss: pays the part of the year's total above `retention`, up to `limit`.
    """

    type: str
    _: KW_ONLY
    share: float | None = None
    retention: float | None = None
    limit: float | None = None
    lines: float | None = None
    sum_insured: float | None = None
    annual_deductible: float | None = None
    annual_limit: float | None = None
    reinstatements: int | None = None
    reinstatement_rate: float | Sequence[float] | None = None
    loading: float | None = None
    premium: float | None = None

    stacked: ClassVar[bool | None] = None  # whether it is in a tower, where its terms no longer tell

    def __post_init__(self) -> None:
        terms = TERMS[check_choice("type of treaty", self.type, TERMS)]
        for name in (field.name for field in fields(self)[1:] if getattr(self, field.name) is not None):
            if name not in (*terms, "loading", "premium"):
                raise InputError(
                    f"A {self.type} treaty has no '{name}'. It takes {', '.join(terms)}, and loading or premium."
                )
            value = getattr(self, name)
            if name in ("limit", "annual_limit", "lines", "sum_insured"):
                if name == "sum_insured" or value != np.inf:
                    check_number(f"The treaty's {name}", value, above=0)
            elif name != "reinstatement_rate":
                check_number(f"The treaty's {name}", value, least=-1 if name == "loading" else 0)
        if getattr(self, terms[0]) is None:
            raise InputError(f"A {self.type} treaty needs '{terms[0]}'.")
        if self.share is not None and self.share > 1:
            raise InputError(f"The share ceded must be from 0 to 1. For {self.share:g}%, write {self.share / 100:g}.")
        if self.type == "surplus" and not self.retention:
            raise InputError("A surplus treaty's retention must be greater than 0. To cede all, use a quota share.")
        if self.loading is not None and self.premium is not None:
            raise InputError("Give the reinsurer's 'premium' or its 'loading', not both.")
        self._check_reinstatements()

    def _check_reinstatements(self) -> None:
        if self.reinstatements is None:
            if self.reinstatement_rate is not None:
                raise InputError("reinstatement_rate needs 'reinstatements', their number.")
            return
        count = check_whole("The treaty's reinstatements", self.reinstatements, least=0)
        if np.isinf(self.width) or self.annual_limit is not None:
            raise InputError(
                "Reinstatements restore the 'limit', and so set the annual limit. Give limit alone with them."
            )
        rates = self.reinstatement_rate
        if count > 1_000 or (isinstance(rates, Sequence) and not isinstance(rates, str) and len(rates) != count):
            raise InputError("Give up to 1,000 reinstatements, and one reinstatement_rate for all or one for each.")
        for given in rates if isinstance(rates, list | tuple) else [1.0 if rates is None else rates]:
            if (rate := check_number("reinstatement_rate", given, least=0)) > 10:
                raise InputError(f"reinstatement_rate is a share of the premium: for {rate:g}%, write {rate / 100:g}.")

    @property
    def width(self) -> float:
        return np.inf if self.limit is None else float(self.limit)

    @property
    def start(self) -> float:
        return float(self.retention or 0)

    @property
    def top(self) -> float:
        return self.start + self.width

    @property
    def yearly_width(self) -> float:
        if self.reinstatements is not None:
            return self.width * (self.reinstatements + 1)
        return self.width if self.type == "stop_loss" else float(self.annual_limit or np.inf)

    @property
    def is_annual(self) -> bool:
        return self.type == "stop_loss" or bool(self.annual_deductible) or bool(np.isfinite(self.yearly_width))

    def reinstated(self, recovered: Array) -> Array:
        """The reinstatement premiums of years with these recoveries, as multiples of the treaty's premium."""
        count = int(self.reinstatements or 0)
        rates = np.broadcast_to(1.0 if self.reinstatement_rate is None else self.reinstatement_rate, count)
        if not rates.any():
            return np.zeros(recovered.shape)
        return np.interp(recovered / self.width, np.arange(count + 1), np.append(0, np.cumsum(rates)))

    def ceded_share(self, insured: float) -> float:
        """Of a proportional treaty, given the sum insured that is still kept."""
        if self.share is not None:
            return self.share
        line = float(self.retention or 0)
        return min(max(insured - line, 0), line * (self.lines or np.inf)) / insured if insured > 0 else 0.0

    def layer(self) -> Schedule:
        return Schedule.layer(self.start, self.width)


def _overlap(one: Treaty, other: Treaty) -> bool:
    return max(one.start, other.start) < min(one.top, other.top) * (1 - 1e-12)


def towers(treaties: Sequence[Treaty]) -> list[list[int]]:
    """The treaties' places, in runs that see the same amount: layers of one type, in any order, that do not overlap."""
    found: list[list[int]] = []
    for place, treaty in enumerate(treaties):
        last = [treaties[k] for k in found[-1]] if found else []
        fits = all(one.type == treaty.type in LAYERS and not _overlap(one, treaty) for one in last)
        if last and (fits if treaty.stacked is None else treaty.stacked):
            found[-1].append(place)
        else:
            found.append([place])
    return found


def stacks(treaties: Sequence[Treaty]) -> list[bool]:
    """Whether each treaty is in one tower with the one before it."""
    return [place != tower[0] for tower in towers(treaties) for place in tower]


def neighbours(treaties: Sequence[Treaty], place: int) -> tuple[float | None, bool]:
    """In a treaty's tower: the top of the layer below it, if there is one, and whether any lies above it."""
    others = [treaties[k] for tower in towers(treaties) if place in tower for k in tower if k != place]
    below = [one.top for one in others if one.start < treaties[place].start]
    return max(below, default=None), len(below) < len(others)


def order_warnings(treaties: Sequence[Treaty]) -> list[str]:
    """A warning for each layer whose payments depend on where it is listed."""
    found, runs = [], towers(treaties)
    for count, (first, *_) in enumerate(runs):
        layer = treaties[first]
        earlier = [run for run in runs[:count] if treaties[run[0]].type == layer.type in LAYERS]
        if not earlier:
            continue
        if earlier[-1] is runs[count - 1]:
            other = next(treaties[k] for k in earlier[-1] if _overlap(treaties[k], layer))
            lower, upper = sorted((other, layer), key=lambda one: (one.start, one.top))
            remedy = f" For a tower, start the layer from {upper.start:,.10g} at {lower.top:,.10g}."
            found.append(
                f"The layer from {layer.start:,.10g} overlaps the one from {other.start:,.10g}, so they are no "
                "tower: it applies to what the treaties listed before it leave, and their order changes the answer."
                + remedy
                * (lower.start < upper.start and lower.top < np.inf)
            )
        else:
            found.append(
                f"The layer from {layer.start:,.10g} comes after a {treaties[first - 1].type} treaty, so it is in no "
                "tower with the layers before that: it applies to what they all leave. For a tower, list the layers "
                "together."
            )
    return found


def claim_by_claim(treaties: Sequence[Treaty], insured_known: bool) -> list[Treaty]:
    """A programme with no annual terms, which treats a year of one huge claim much as these do."""
    found = []
    for treaty, stacked in zip(treaties, stacks(treaties), strict=True):
        if treaty.is_annual:
            # The deductible comes out of the layer's width, so that it never reaches into the next of its tower.
            borne = treaty.annual_deductible or 0
            width = min(treaty.width - borne, treaty.yearly_width)
            plain = (
                Treaty("excess_of_loss", retention=treaty.start + borne, limit=width)
                if width > 0
                else Treaty("quota_share", share=0.0)
            )
        elif treaty.type == "surplus" and not (insured_known or treaty.sum_insured):
            # A huge claim has a huge sum insured: the treaty takes nearly all of it, or next to none if lines limit it.
            plain = Treaty("quota_share", share=float(np.isinf(treaty.lines or np.inf)))
        else:
            plain = replace(treaty)
        vars(plain)["stacked"] = stacked
        found.append(plain)
    return found


def split(treaties: Sequence[Treaty], insured: float = np.nan) -> tuple[list[Schedule], Schedule]:
    """What each treaty takes of an amount, annual terms aside, and what is left."""
    net = seen = Schedule.layer()
    taken, kept = [], 1.0
    for treaty, stacked in zip(treaties, stacks(treaties), strict=True):
        seen = seen if stacked else net
        if treaty.type in ("quota_share", "surplus"):
            share = treaty.ceded_share(kept * (treaty.sum_insured or insured))
            taken.append(seen.then(Schedule.layer(slope=share)))
            kept *= 1 - share
        else:
            taken.append(seen.then(treaty.layer()))
        net = net.plus(taken[-1], -1.0)
    return taken, net
