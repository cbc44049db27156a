"""A reinsurance treaty as a user states it: its type, its terms and its price."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from bayesact.errors import InputError, check_choice, check_number
from bayesact.numerics.types import Options
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.treaty_type import TreatyType
from bayesact.risks.reinsurance.types import TREATY_TYPES

PRICE = ("loading", "premium")  # the terms that every type takes


@dataclass(frozen=True, init=False)
class Treaty:
    """A reinsurance treaty. Each type takes only some of the terms.

    Parameters
    ----------
    type : str
        "quota_share", "surplus", "excess_of_loss" (of each claim) or "stop_loss" (of the aggregate loss).
    share : float, optional
        The share of every claim that a quota share cedes.
    retention : float, optional
        The attachment point of an excess of loss or a stop loss. For a surplus, the sum insured that is kept.
    limit : float, optional
        The width of the layer, which is `limit` xs `retention`. By default it has no top.
    lines : float, optional
        The most that a surplus takes of a sum insured, in multiples of the retention.
    sum_insured : float, optional
        For a surplus on a risk with no sums insured, the one that all its claims have.
    annual_deductible, annual_limit : float, optional
        Of an excess of loss: what the insurer bears of the layer in a year, and the most that it then recovers.
    reinstatements : int, optional
        In place of `annual_limit`, how many times the limit is restored.
    reinstatement_rate : float or list of float, optional
        What a reinstatement costs, as a share of the premium and pro rata of the amount; by default 1.
    loading : float, optional
        The reinsurer charges its expected payments times 1 + `loading`.
    premium : float, optional
        Instead, the amount that it charges.
    **terms
        Any terms that only one type of treaty has.

    Attributes
    ----------
    type, share, retention, limit, loading, premium
        Each argument is kept under its name, and is None where it was left out.
    terms : dict
        The other terms.

    Examples
    --------
    >>> import bayesact as ba
    >>> layer = ba.Treaty("excess_of_loss", retention=5e6, limit=5e6, loading=0.3)  # 5m xs 5m
    >>> book = ba.Individual([ba.Group(100, 0.01, sum_insured=8e6)])
    >>> round(ba.mean(ba.Reinsured(book, [layer]), basis="ceded").value)
    3000000
    """

    type: str
    share: float | None
    retention: float | None
    limit: float | None
    lines: float | None
    sum_insured: float | None
    annual_deductible: float | None
    annual_limit: float | None
    reinstatements: int | None
    reinstatement_rate: float | Sequence[float] | None
    loading: float | None
    premium: float | None
    terms: Options = field(hash=False)
    if TYPE_CHECKING:  # no field, so that dataclasses.asdict gives just the arguments
        rule: TreatyType = field(init=False)

    def __init__(
        self,
        type: str,
        *,
        share: float | None = None,
        retention: float | None = None,
        limit: float | None = None,
        lines: float | None = None,
        sum_insured: float | None = None,
        annual_deductible: float | None = None,
        annual_limit: float | None = None,
        reinstatements: int | None = None,
        reinstatement_rate: float | Sequence[float] | None = None,
        loading: float | None = None,
        premium: float | None = None,
        **terms: object,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "terms")}
        if isinstance(earlier := terms.pop("terms", None), Mapping):  # from dataclasses.replace
            terms = {**earlier, **terms}
        own = {name: one for name, one in (given | terms).items() if one is not None and name not in ("type", *PRICE)}
        rule = TREATY_TYPES[check_choice("type of treaty", type, TREATY_TYPES)].checked(own)
        for name, bound in (("sum_insured", {"above": 0}), ("loading", {"least": -1}), ("premium", {"least": 0})):
            if given[name] is not None:
                check_number(f"The treaty's {name}", given[name], **bound)
        if loading is not None and premium is not None:
            raise InputError("Give the reinsurer's 'premium' or its 'loading', not both.")
        vars(self).update(given, terms=terms, rule=rule)
        self.cession.check(", ".join(f"{name} = {one}" for name, one in own.items()))

    @cached_property
    def cession(self) -> Cession:
        return self.rule.cession()

    def retaining(self, retention: float, top: float | None = None) -> "Treaty":
        """The treaty with another retention, and for a layer under another the same `top`."""
        changes: Options = self.rule.retaining(retention, top)
        return replace(self, **changes)
