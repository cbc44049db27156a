"""A steady claim rate under a prior that is borrowed from similar insurers, or stated."""

from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from bayesact.errors import InputError, located
from bayesact.inference.borrowing.peers import by_insurer, checked_borrow, parameters_under, peer_prior
from bayesact.inference.borrowing.prior import InformedModel, LogScale, Mixture, PeerEstimate, Update, from_belief
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.frequency.fitted import Projection
from bayesact.inference.frequency.periods import Periods
from bayesact.inference.inputs.columns import per_row, refuse_rows
from bayesact.inference.results.fit import Fit
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter, check_names
from bayesact.numerics.types import Options
from bayesact.tables import as_numbers

_RATE = Parameter("rate", unit="scale")
_SCALE = LogScale(_RATE, (), lambda m, p: 0.0, "claim rate")
_STEADY = ("negative_binomial", "poisson")
_POISSON = "The counts are taken as Poisson. Real books often vary more between years, which would raise the reserve."
_SAME_SIZE = "No exposure is given, so the other insurers are taken to be as large as yours."
_NO_BELIEF = "With no own data, state the rate as { about = 0.1, within = [0.05, 0.2], sure = 0.9 }, or as a lognormal."


def is_belief(priors: object) -> bool:
    return isinstance(priors, Mapping) and isinstance(priors.get("rate"), Mapping) and "within" in priors["rate"]


def _has_exposure(peer: Fit) -> bool:
    return isinstance(peer, Projection) and not np.array_equal(peer.periods.exposure, peer.periods.duration)


def _peer_rates(stated: Options) -> list[PeerEstimate]:
    if "count" not in stated:
        return []
    counts = as_numbers(stated["count"] if np.ndim(stated["count"]) else np.atleast_1d(stated["count"]), "count")
    claims, exposure = counts.to_numpy(), per_row(stated.get("exposure"), "exposure", counts, absent=1.0)
    usable = (claims >= 0) & (exposure > 0)
    refuse_rows(counts.index, ~usable, "The count or the exposure is missing, negative or 0", "Mend it.")
    totals = [(claims[rows].sum() + 0.5, exposure[rows].sum()) for rows in by_insurer(stated, len(claims))]
    return [(np.array([special.digamma(n) - np.log(t)]), np.array([[special.polygamma(1, n)]])) for n, t in totals]


def inform_rate(
    periods: Periods | None, exposed: bool, borrow: Options | None, priors: Options, sampling: Sampling
) -> tuple[Update, list[str]]:
    """`exposed` says whether the own rate is for a unit of exposure."""
    check_names("The Poisson process, whose priors you give,", priors, ["rate"])
    warnings = [_POISSON]
    if borrow is None:
        prior, unit = from_belief("rate", priors["rate"], _NO_BELIEF)
    elif priors:
        raise InputError("Give 'borrow' or a prior for the 'rate', not both.")
    else:
        with located("In what is borrowed:"):
            stated, fits = checked_borrow(borrow, ("count", "exposure"))
            peers = [_SCALE.estimate(parameters_under(one, _STEADY)) for one in fits] + _peer_rates(stated)
        theirs = set(map(_has_exposure, fits)) | ({"exposure" in stated} if "count" in stated else set())
        if theirs != {exposed}:
            raise InputError(
                "Rates can be borrowed only for the same measure of exposure. Give exposure, and next_exposure, for "
                "your own book and for every other; or for none."
            )
        warnings += [] if exposed else [_SAME_SIZE]
        warnings += [
            f"A borrowed fit favours the {best} process. Only its steady rate, the average over its years, is borrowed."
            for best in dict.fromkeys(one.family for one in fits)
            if best not in _STEADY
        ]
        typical = float(np.mean([centre for centre, _ in peers]))
        prior, said = peer_prior([(np.round(centre - typical, 9), variance) for centre, variance in peers], stated)
        unit, warnings = float(np.exp(typical)), [*warnings, *said]
    claims, exposure = (periods.count.sum(), periods.at_risk.sum()) if periods else (0.0, 0.0)

    def model(one: Mixture | None, seen: bool) -> InformedModel:
        def likelihood(m: Maths, p: Values) -> Tensor:
            return seen * (claims * m.log(p["rate"]) - p["rate"] * unit * exposure)

        return InformedModel([_RATE], {}, None, unit, _SCALE, one, likelihood, 1)

    def probability_below(rates: Array) -> float:
        expected = rates * exposure
        return float(np.mean(stats.poisson.cdf(claims, expected) - stats.poisson.pmf(claims, expected) / 2))

    update = Update(model, prior, periods is not None, sampling, "poisson", {})
    return update, [*warnings, *update.warnings(probability_below)]
