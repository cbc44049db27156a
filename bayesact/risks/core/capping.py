"""A risk under an assumed largest possible claim, for figures that are infinite without one."""

import copy
from dataclasses import replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.risks.collective.risk import Collective
from bayesact.risks.company.risk import Company
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.risk import Risk
from bayesact.risks.joint.risk import Joint
from bayesact.risks.portfolio.individual import Individual
from bayesact.risks.reinsurance.reinsured import Reinsured

MULTIPLE = 10
CLAIMS_IMAGINED = 1_000  # where no claims were fitted


class Capped(NamedTuple):
    risk: Risk
    largest_claim: float  # before any deductible; where lines or groups each have their own, the greatest


def largest_possible(seen: float, attachment: float = 0.0) -> float:
    """The rule. A cover that attaches above every claim seen must still have something to pay."""
    return float(f"{MULTIPLE * max(seen, attachment):.12g}")


def largest_seen(amounts: Distribution) -> float:
    """In the money of the fit. With no record of it, the amount that one in so many claims would exceed."""
    if claims := amounts.fitted_claims:
        return float(claims.amounts.max())
    count = getattr(getattr(amounts, "row_count", None), "used", 0) or CLAIMS_IMAGINED
    return float(np.median(amounts.quantile(1 - 1 / max(count, 2))))


def capped(risk: Risk) -> Capped | None:
    """None where the claims have a limit already, or the risk has no single claims."""
    if "_kept_capped" not in vars(risk):
        vars(risk)["_kept_capped"] = _capped(risk, 0.0)
    return vars(risk)["_kept_capped"]


def _limited(cover: Cover | None, seen: float, attachment: float) -> tuple[Cover, float] | None:
    cover = cover or Cover()
    largest = largest_possible(seen, cover.deductible + attachment)
    if np.isfinite(cover.width) or not 0 < largest < 1e300:
        return None
    return replace(cover, limit=largest - cover.deductible), largest


@singledispatch
def _capped(risk: Risk, attachment: float) -> Capped | None:
    """`attachment` is that of the highest treaty on each claim."""
    return None


@_capped.register
def _collective(risk: Collective, attachment: float) -> Capped | None:
    found = _limited(risk.cover, largest_seen(risk.severity), attachment)
    return found and Capped(replace(risk, cover=found[0]), found[1])


@_capped.register
def _joint(risk: Joint, attachment: float) -> Capped | None:
    parts = getattr(risk.parts, "parts", risk.parts)
    found = _limited(risk.cover, sum(map(largest_seen, parts.values())), attachment)
    return found and Capped(replace(risk, cover=found[0]), found[1])


@_capped.register
def _individual(risk: Individual, attachment: float) -> Capped | None:
    groups, largest = list(risk.groups), 0.0
    for index, group in enumerate(risk.groups):
        if not isinstance(group.sum_insured, Distribution | None):
            continue
        amounts = group.severity or group.sum_insured
        if amounts and (found := _limited(group.cover or risk.cover, largest_seen(amounts), attachment)):
            groups[index], largest = copy.copy(group), max(largest, found[1])
            vars(groups[index])["cover"] = found[0]  # replace() would lose what is known of listed policies
    return Capped(replace(risk, groups=groups), largest) if largest else None


@_capped.register
def _reinsured(risk: Reinsured, attachment: float) -> Capped | None:
    highest = max((one.retention or 0.0 for one in risk.treaties if one.type == "excess_of_loss"), default=0.0)
    found = _capped(risk.risk, highest)
    return found and Capped(replace(risk, risk=found.risk), found.largest_claim)


@_capped.register
def _company(risk: Company, attachment: float) -> Capped | None:
    if not (found := {name: one for name, line in risk.lines.items() if (one := capped(line))}):
        return None
    largest = max(one.largest_claim * risk.scale(name) for name, one in found.items())
    return Capped(replace(risk, lines={**risk.lines, **{name: one.risk for name, one in found.items()}}), largest)
