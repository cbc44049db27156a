"""One numbered combination: whether its descriptions agree, and whether it recovers the truth."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import special

import bayesact as ba
from combinations import claims, other_kinds
from combinations.business import figures

# Case n is of the kind at n modulo their number. Listings have most of the features, so they get half the cases.
OTHERS = (
    claims.individual,
    other_kinds.joint,
    other_kinds.triangle,
    other_kinds.tariff,
    other_kinds.crop,
    other_kinds.houses,
    other_kinds.credibility,
)
KINDS = tuple(kind for other in OTHERS for kind in (claims.collective, other))
DESCRIPTIONS = 4  # tried in each case
# An mc_error comes from 20 batches, and hundreds of cases make thousands of comparisons: P(|t19| > 5) is 8e-5.
MOST_ERRORS = 5.0
ROUNDING = 1e-6
MOST_DEVIATIONS = 4.5


def distance(business, result):
    """Of the truth from the answer, in posterior or predictive standard deviations."""
    if business.is_outcome:
        return float(-special.ndtri(np.clip(ba.exceedance(result.risk, business.truth).value, 1e-12, 1 - 1e-12)))
    roots = np.cbrt(result.estimates["mean"].draws)  # which are nearer to normal
    return float((np.cbrt(business.truth) - roots.mean()) / roots.std())


def check(number, only=None):
    """A case's features, the truth's distance, each comparison in numerical errors, and the faults among those."""
    rng = np.random.default_rng([16, number])
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ba.BayesactWarning)
        business = KINDS[number % len(KINDS)](rng, Path(folder))
        first, every = business.run(), business.descriptions()
        own, gaps = figures(first.estimates), {}
        for name in only or rng.permutation(list(every))[:DESCRIPTIONS].tolist():
            for figure, (value, error) in every[name](first, np.random.default_rng(number)).items():
                room = np.hypot(error, own[figure][1]) + ROUNDING * abs(value)
                gaps[f"{name}: {figure}"] = float((value - own[figure][0]) / room) if value != own[figure][0] else 0.0
        away = distance(business, first)
    faults = [f"{name} is off by {gap:.1f} errors" for name, gap in gaps.items() if not abs(gap) <= MOST_ERRORS]
    faults += [f"the truth is {away:.1f} deviations away"] * (not abs(away) <= MOST_DEVIATIONS)
    differs = any("Settle which to believe" in warning for warning in first.warnings)
    return {"features": business.features, "distance": away, "gaps": gaps, "faults": faults, "parts": differs}
