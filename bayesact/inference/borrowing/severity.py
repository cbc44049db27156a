"""Claim amounts under a prior that is borrowed from similar insurers, or stated for the mean claim."""

from collections.abc import Mapping

import numpy as np

from bayesact.distributions import FAMILIES
from bayesact.distributions.family import Family
from bayesact.errors import InputError, located
from bayesact.inference.borrowing.peers import by_insurer, checked_borrow, parameters_under, peer_prior
from bayesact.inference.borrowing.prior import InformedModel, LogScale, Mixture, PeerEstimate, Update, from_belief
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.severity.claims import Claims, record_claims
from bayesact.inference.severity.likelihood import likelihood_data, money_unit, total_log_likelihood
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import check_names
from bayesact.numerics.types import Options
from bayesact.tables import as_numbers

FEWEST_OF_A_PEER = 5
WIDEST_LEVEL = 0.3  # the sd of the log level of a peer that has a threshold
_NO_BELIEF = "State the mean claim as { about = 5000, within = [3000, 9000], sure = 0.9 }, or as a lognormal."


def is_informed(borrow: object, priors: object) -> bool:
    return borrow is not None or (isinstance(priors, Mapping) and "mean_claim" in priors)


def inform(
    family: object,
    claims: Claims | None,
    borrow: Options | None,
    priors: Options | None,
    fixed: Options,
    sampling: Sampling,
    least: float,
) -> tuple[Family, Update, list[str]]:
    """The ground-up posterior, the update that gave it, and the warnings. `least` is the own threshold."""
    stated, fits = checked_borrow(borrow, ("column", "threshold")) if borrow is not None else ({}, [])
    priors = dict(priors or {})
    name = fits[0].family if family == "auto" and fits else family
    levels = {key: one.level for key, one in FAMILIES.items() if one.level}
    if not isinstance(name, str) or name not in levels:
        raise InputError(f"A borrowed or stated prior needs one named family: {', '.join(levels)}.")
    kind, listed = FAMILIES[name], {p.name: p for p in FAMILIES[name].parameter_specs}
    check_names(f"The {name} distribution", fixed, list(listed))
    level, log_mean, log_median = levels[name]
    shapes = [p for p in listed.values() if p.name != level and p.name not in fixed]
    shift, label = (log_median, "median claim") if stated and log_median else (log_mean, "mean claim")
    scale = LogScale(listed[level], shapes, shift, label)

    def model(own: Claims | None, unit: float, prior: Mixture | None, given: Options | None = None) -> InformedModel:
        data = likelihood_data(own, False, False, None) if own else {}
        ratio = money_unit(own) / unit if own else 1.0
        data = {key: values if key.endswith("weight") else values * ratio for key, values in data.items()}

        def likelihood(m: Maths, p: Values) -> Tensor:
            columns = {key: value[..., None] for key, value in p.items()}
            return total_log_likelihood(kind, m, columns, data) + 0 * p[level]

        size = sum(map(len, data.values()))
        return InformedModel(kind.parameter_specs, fixed, given, unit, scale, prior, likelihood, size)

    if not stated:
        (prior, unit), warnings = from_belief("mean_claim", priors.pop("mean_claim"), _NO_BELIEF), []
        if loose := [p.name for p in shapes if p.name not in priors and (claims is None or claims.weight.sum() < 5)]:
            warnings.append(
                f"Nothing but a vague prior speaks for '{loose[0]}', which sets the tail. State it, or give it a prior."
            )
    elif "mean_claim" in priors:
        raise InputError("Give 'borrow' or a prior for the 'mean_claim', not both.")
    else:
        with located("In what is borrowed:"):
            groups, warnings = _peer_claims(stated)
            peers = [scale.estimate({**parameters_under(one, [name]), **fixed}) for one in fits]
        for own in groups:
            centre, covariance = model(own, money_unit(own), None).laplace()
            peers.append((centre + np.log(money_unit(own)) * (np.arange(len(centre)) == 0), covariance))
        thresholds = [one.facts().get("threshold", {}).get("least", 0.0) for one in fits]
        thresholds += [own.threshold.min() for own in groups]
        warnings += _threshold_warnings(peers, thresholds, least)
        typical = float(np.mean([centre[0] for centre, _ in peers]))
        # Rounded, so that the user's own unit leaves no trace in the draws.
        moved = [(np.round(c - typical * (np.arange(len(c)) == 0), 7), np.round(v, 12)) for c, v in peers]
        (prior, said), unit = peer_prior(moved, stated), float(np.exp(typical))
        warnings += said
    held = {key: float(listed[key].check(f"The {name} distribution", value)[0]) for key, value in fixed.items()}

    def own_model(one: Mixture | None, with_claims: bool) -> InformedModel:
        return model(claims if with_claims else None, unit, one, priors)

    update = Update(own_model, prior, claims is not None, sampling, name, held)
    warnings += update.warnings()
    return kind(update.after.parameters), update, warnings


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
    return [unseen] if max(thresholds) > max(least, 0) else []


def _peer_claims(stated: Options) -> tuple[list[Claims], list[str]]:
    if "column" not in stated:
        return [], []
    column = as_numbers(stated["column"], "column")
    recorded = record_claims(column, stated.get("threshold"))
    used, place = recorded.ledger.used, np.cumsum(recorded.ledger.used) - 1
    groups = [recorded.claims.select(place[rows[used[rows]]]) for rows in by_insurer(stated, len(column))]
    usable = [own for own in groups if len(own) >= FEWEST_OF_A_PEER and np.ptp(own.low)]
    if not usable:
        raise InputError(
            f"No insurer has {FEWEST_OF_A_PEER} claims that differ. Leave out 'insurer', to take them as one."
        )
    few = f"{len(groups) - len(usable)} of the other insurers have under {FEWEST_OF_A_PEER} claims, and are left out."
    warnings = [f"Of the borrowed claims: {text}" for text in recorded.ledger.warnings]
    return usable, [*warnings, few] if len(usable) < len(groups) else warnings
