"""Claim amounts under a prior that is borrowed from similar insurers, or stated for the mean claim."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesact.distributions import parametric_family
from bayesact.distributions.blended import BlendedDistribution
from bayesact.errors import InputError, located
from bayesact.inference.borrowing.peers import by_insurer, checked_borrow, spread_warnings
from bayesact.inference.borrowing.prior import (
    Coordinates,
    Informed,
    Mixture,
    PeerEstimate,
    Update,
    from_belief,
    from_peers,
)
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.engine.model import Values
from bayesact.inference.results.fit import Fit
from bayesact.inference.severity.claims import Claims, record_claims
from bayesact.inference.severity.likelihood import likelihood_data, money_unit, total_log_likelihood
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import check_names
from bayesact.tables import as_numbers

FEWEST_OF_A_PEER = 5
WIDEST_LEVEL = 0.3  # the sd of the log level of a peer that has a threshold
_NO_BELIEF = "State the mean claim as { about = 5000, within = [3000, 9000], sure = 0.9 }, or as a lognormal."
# For each family, the parameter that sets its level, and the log of its mean less the log of that.
_LEVELS: dict[str, tuple[str, Any]] = {
    "lognormal": ("mu", lambda m, p: p["sigma"] ** 2 / 2),
    "gamma": ("scale", lambda m, p: m.log(p["shape"])),
    "weibull": ("scale", lambda m, p: m.gammaln(1 + 1 / p["shape"])),
    "exponential": ("mean", lambda m, p: 0.0),
    "lomax": ("scale", lambda m, p: -m.log(p["alpha"] - 1)),
    "burr": (
        "scale",
        lambda m, p: (
            m.gammaln(1 + 1 / p["tau"])
            + m.gammaln(p["alpha"] + 1 - 1 / p["tau"])
            - m.log(p["alpha"] - 1 / p["tau"])
            - m.gammaln(p["alpha"])
        ),
    ),
}
# These may have no mean, so insurers are compared by the median.
_MEDIANS = {
    "lomax": lambda m, p: m.log(m.expm1(np.log(2) / p["alpha"])),
    "burr": lambda m, p: m.log(m.expm1(np.log(2) / p["alpha"])) / p["tau"],
}


class PriorSeverity(Fit, BlendedDistribution):
    """The distribution of a claim's amount where there are no own claims."""


def is_informed(borrow: Any, priors: Any) -> bool:
    return borrow is not None or (isinstance(priors, Mapping) and "mean_claim" in priors)


def inform(
    family: Any,
    claims: Claims | None,
    borrow: Any,
    priors: Any,
    fixed: Mapping[str, Any],
    sampling: Sampling,
    least: float,
) -> tuple[Any, Update, list[str]]:
    """The family, its update, and the doubts. `least` is the own threshold."""
    stated, fits = checked_borrow(borrow, ("column", "threshold")) if borrow is not None else ({}, [])
    priors = dict(priors or {})
    name = next(iter(fits[0].candidates)) if family == "auto" and fits else family
    if not isinstance(name, str) or name not in _LEVELS:
        raise InputError(f"A borrowed or stated prior needs one named family: {', '.join(_LEVELS)}.")
    kind, listed = parametric_family(name), {p.name: p for p in parametric_family(name).parameter_specs}
    check_names(f"The {name} distribution", fixed, list(listed))
    level, shift = _LEVELS[name]
    by_median = bool(stated) and name in _MEDIANS
    shapes = [p for p in listed.values() if p.name != level and p.name not in fixed]
    place = Coordinates(
        listed[level], shapes, _MEDIANS[name] if by_median else shift, "median claim" if by_median else "mean claim"
    )

    def model(own: Claims | None, unit: float, prior: Mixture | None, given: Any = None) -> Informed:
        data = likelihood_data(own, False, False, None) if own else {}
        ratio = money_unit(own) / unit if own else 1.0
        data = {key: values if key.endswith("weight") else values * ratio for key, values in data.items()}

        def likelihood(m: Maths, p: Values) -> Tensor:
            return (
                total_log_likelihood(kind, m, {key: value[..., None] for key, value in p.items()}, data) + 0 * p[level]
            )

        return Informed(
            list(listed.values()), fixed, given, unit, place, prior, likelihood, sum(map(len, data.values()))
        )

    if not stated:
        (prior, unit), doubts = from_belief("mean_claim", priors.pop("mean_claim"), _NO_BELIEF), []
        if loose := [p.name for p in shapes if p.name not in priors and (claims is None or claims.weight.sum() < 5)]:
            doubts.append(
                f"Nothing but a vague prior speaks for '{loose[0]}', which sets the tail. State it, or give it a prior."
            )
    elif "mean_claim" in priors:
        raise InputError("Give 'borrow' or a prior for the 'mean_claim', not both.")
    else:
        with located("In what is borrowed:"):
            groups, doubts = _peer_claims(stated)
            peers = [place.estimate({**one.under([name]), **fixed}) for one in fits]
        for own in groups:
            centre, covariance = model(own, money_unit(own), None).laplace()
            peers.append((centre + np.log(money_unit(own)) * (np.arange(len(centre)) == 0), covariance))
        doubts += _threshold_warnings(
            peers, [*(one.threshold for one in fits), *(own.threshold.min() for own in groups)], least
        )
        typical = float(np.mean([centre[0] for centre, _ in peers]))
        # Rounded, so that the user's own unit leaves no trace in the draws.
        moved = [(np.round(c - typical * (np.arange(len(c)) == 0), 7), np.round(v, 12)) for c, v in peers]
        prior, unit = from_peers(moved, stated.get("weight"), stated.get("spread")), float(np.exp(typical))
        doubts += spread_warnings(len(peers), stated)
    held = {key: float(listed[key].check(f"The {name} distribution", value)[0]) for key, value in fixed.items()}
    update = Update(
        lambda one, seen: model(claims if seen else None, unit, one, priors),
        prior,
        claims is not None,
        sampling,
        name,
        held,
    )
    return kind, update, [*doubts, *update.doubts()]


def _threshold_warnings(peers: list[PeerEstimate], thresholds: list[float], least: float) -> list[str]:
    for (_, covariance), threshold in zip(peers, thresholds, strict=True):
        # Such a posterior is a curved ridge, and a normal one about it holds claims of absurd size.
        if threshold > 0 and not covariance[0, 0] < WIDEST_LEVEL**2:
            raise InputError(
                f"A borrowed insurer's claims start at {threshold:,.6g}, which leaves its level from the ground up too "
                "unsure to borrow. Fix the family's shape, borrow claims with a lower threshold, or use its fit itself."
            )
    unseen = (
        f"A borrowed insurer's claims start at {max(thresholds):,.6g}, so what it says of smaller ones is "
        "extrapolated. To price only such claims, set 'threshold'."
    )
    return [unseen] * bool(max(thresholds) > max(least, 0))


def _peer_claims(stated: Mapping[str, Any]) -> tuple[list[Claims], list[str]]:
    if "column" not in stated:
        return [], []
    none: Any = dict.fromkeys(("limit", "censored", "bin_upper", "weights", "date", "as_of"))
    column = as_numbers(stated["column"], "column")
    recorded = record_claims(column, threshold=stated.get("threshold"), signed=False, **none)
    kept = np.cumsum(recorded.ledger.used) - 1
    groups = [
        recorded.claims.select(kept[rows[recorded.ledger.used[rows]]]) for rows in by_insurer(stated, len(column))
    ]
    usable = [own for own in groups if len(own) >= FEWEST_OF_A_PEER and np.ptp(own.low)]
    if not usable:
        raise InputError(
            f"No insurer has {FEWEST_OF_A_PEER} claims that differ. Leave out 'insurer', to take them as one."
        )
    few = f"{len(groups) - len(usable)} of the other insurers have under {FEWEST_OF_A_PEER} claims, and are left out."
    return usable, [f"Of the borrowed claims: {text}" for text in recorded.ledger.warnings] + [few] * (
        len(usable) < len(groups)
    )
