"""A tariff's claims set against its policies' counts.

The premium is the claims that the policies count, at the average of the amounts. So it balances only where both are
of the same claims.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.inputs.rows import Rows
from bayesact.numerics.arrays import Array
from bayesact.numerics.digits import figure

_UNSETTLED = "If they are only not settled yet, leave their amounts blank."
_AT_THE_AVERAGE = "Such claims are taken to cost what the others do."
_SUBJECT = "fit of the severity"


@dataclass
class Claims:
    """Each of the `rows` holds the total of so many claims."""

    rows: Rows
    totals: Array
    numbers: Array
    ledger: Ledger
    counts: Array  # by policy, less the nil claims that are known to be among them
    costs: Array  # by policy, with missing amounts at the average; NaN where claims are not joined to policies
    paying: float = 1.0  # the share of those counts that is not nil
    imbalances: dict[str, float] = field(default_factory=dict)  # each warning, with how far it puts the premium out

    def leave_out_unpriced(self, of_nil: str) -> None:
        self.ledger.drop(np.isnan(self.totals), "the amount is missing", _AT_THE_AVERAGE)
        if (negative := (self.totals < 0) & self.ledger.used).any():
            of_nil += (
                f" Negative amounts count as nil, so the premium takes no credit for their "
                f"{figure(-self.totals[negative].sum())}. Set recoveries against their claims."
            )
        self.ledger.drop(self.totals <= 0, "the amount is not above 0", of_nil)


def _average(totals: Array, numbers: Array, used: Array) -> float:
    if not (paid := used & (totals > 0)).any():
        raise InputError("No row that can be used has a claim with an amount above 0. Check the column.")
    return float(totals[paid].sum() / numbers[paid].sum())


def _of_nil(counted: float, nil: float) -> str:
    return (
        f"Of the {counted:,.0f} claims that the policies count, {nil:,.0f} cost nothing, so the frequency is that of "
        f"the other {counted - nil:,.0f}. {_UNSETTLED}"
    )


def policy_totals(rows: Rows, column: str, counts: Array, policies: Ledger) -> Claims:
    """From a column of the policies."""
    totals, ledger = rows.numbers(column).to_numpy(), Ledger(rows.index, _SUBJECT)
    if ((wrong := (counts == 0) & (totals > 0)) & policies.used).any():
        raise InputError(f"There is a cost but no claim in {ledger.name(wrong)}. Mend the count, or the cost.")
    for reason, out in (("left out of the frequency", ~policies.used), ("the policy has no claim", counts == 0)):
        ledger.left_out |= {reason: number} if (number := int((out & ledger.used).sum())) else {}
        ledger.used &= ~out
    paying = np.where(totals <= 0, 0, counts)
    costs = np.where(totals > 0, totals, paying * _average(totals, counts, ledger.used))
    claims = Claims(rows, totals, counts, ledger, paying, costs)
    claims.leave_out_unpriced(_of_nil(counts[ledger.used].sum(), (counts - paying)[ledger.used].sum()))
    return claims


def _places(rows: Rows, listing: Rows, join: Sequence[str], policies: Ledger) -> Array:
    """Each claim's policy, or −1."""
    keys, wanted = (pd.MultiIndex.from_arrays([one.labels(name) for name in join]) for one in (rows, listing))
    if keys.has_duplicates:
        raise InputError(
            f"{' and '.join(join)} do not tell the policies apart "
            f"({policies.name(keys.duplicated(keep=False))}). Add a column to 'join'."
        )
    if ((places := keys.get_indexer(wanted)) < 0).all():
        claim, policy = (" / ".join(map(str, one[0])) for one in (wanted, keys))
        raise InputError(
            f"None of the {len(listing):,} claims matches a policy by {' and '.join(join)}. The first claim has "
            f"'{claim}', and the first policy '{policy}'. Write them alike in both files."
        )
    return places


def _imbalance(counted: float, listed: int, priced: float, paid: int, where: str) -> str:
    """`priced` and `paid` are the other two without the nil claims."""
    opening = f"The policies count {counted:,.0f} claims, and the claims file lists {listed:,}{where}."
    if priced > paid:
        return (
            f"{opening} The {priced - paid:,.0f} that are not listed are priced like the others, so the premium is "
            f"about {_percent(priced / paid - 1)} above the cost of the listed claims. It is too high if they were nil "
            "or small. Complete the file, or count only the claims that it lists."
        )
    if priced < paid:
        return (
            f"{opening} The {paid - priced:,.0f} that are not counted are not priced, so the premium is about "
            f"{_percent(1 - priced / paid)} below the cost of the listed claims. It is too low if they are these "
            "policies' claims. Mend the counts; or, if a row is a payment, give each claim one row."
        )
    return (
        f"{opening} The premium of the whole book is in balance, but those policies' claims may raise the wrong "
        "relativities. Mend the counts, or the columns that join the files."
    )


def _percent(share: float) -> str:
    return f"{figure(100 * share, 2)}%"


def listed_claims(
    rows: Rows, listing: Rows, column: str, join: Sequence[str], counts: Array, policies: Ledger
) -> Claims:
    """From a file with one claim in each row."""
    totals, ledger = listing.numbers(column).to_numpy(), Ledger(listing.index, _SUBJECT)
    claims = Claims(listing, totals, np.ones(len(listing)), ledger, counts, np.full(len(rows), np.nan))
    counted, where = counts[policies.used].sum(), ""
    if join:
        places = _places(rows, listing, join, policies)
        claims.rows = replace(rows, kept=rows.kept[places])
        _leave_out_strays(claims, places < 0, ~policies.used[places], counted)
        amounts = np.nan_to_num(totals, nan=_average(totals, claims.numbers, ledger.used)).clip(0)
        claims.costs, nils, paids = (
            np.bincount(places[ledger.used], values[ledger.used], len(rows))
            for values in (amounts, amounts == 0, amounts > 0)
        )
        # A count that is no more than the paid claims has left the nil ones out already.
        claims.counts = counts - np.clip(counts - paids, 0, nils)
        nil, differ = (counts - claims.counts)[policies.used].sum(), (claims.counts != paids) & policies.used
        where = " for them" * (not ledger.used.all())
        where += f"; they differ in {policies.name(differ)} of the policies" * bool(differ.any())
    else:
        _average(totals, claims.numbers, ledger.used)
        # With no join, the file may well hold the claims of the policies that were left out.
        counted = min(counted, np.nansum(counts), key=lambda one: abs(one - len(totals)))
        nil, differ = np.clip(counted - (~(totals <= 0)).sum(), 0, (totals <= 0).sum()), np.zeros(1, dtype=bool)
        claims.paying = 1 - nil / max(counted, 1)
    listed, paid = int(ledger.used.sum()), int((ledger.used & ~(totals <= 0)).sum())
    if differ.any() or counted - nil != paid:
        ledger.warnings.insert(0, _imbalance(counted, listed, counted - nil, paid, where))
        claims.imbalances = {ledger.warnings[0]: abs((counted - nil) / paid - 1)} | claims.imbalances
    uncounted = f"The policies' count of {counted:,.0f} is taken to leave them out too. {_UNSETTLED}"
    claims.leave_out_unpriced(_of_nil(counted, nil) if nil else uncounted)
    return claims


def _leave_out_strays(claims: Claims, unmatched: Array, left_out: Array, counted: float) -> None:
    ledger, amounts, consequence = claims.ledger, np.nan_to_num(claims.totals).clip(0), ""
    if unmatched.any():
        consequence = (
            f"The claims file lists {len(amounts):,} claims, and the policies count {counted:,.0f}. The "
            f"{unmatched.sum():,} whose policy is not found cost {figure(amounts[unmatched].sum())}, or "
            f"{_percent(amounts[unmatched].sum() / (amounts.sum() or 1))} of the file. If they are these policies' "
            "claims and the counts leave them out, the premium is too low by as much. Check the columns that join the "
            "files."
        )
    ledger.drop(unmatched | left_out, "no policy of the tariff matches it", consequence)
    claims.imbalances |= {ledger.warnings[-1]: 0.0} if consequence else {}
