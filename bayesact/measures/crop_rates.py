"""A crop cover's premium and rate at several coverages, beside the burn rate and what simpler covers would charge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_level, warn
from bayesact.measures.core.beside import first_warnings
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, NOT_TO_BE_USED, Estimate
from bayesact.measures.core.evaluate import noise_warnings
from bayesact.measures.core.failed_fits import failed_fits
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.crop.burn_rate import burn_rates, past_outcomes
from bayesact.risks.crop.risk import Crop, check_coverage

COVERAGES = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85)
TOTAL = "all"
_FIGURES = ("value", "median", "lower", "upper", "mc_error")

type RateRow = dict[str, str | float | Estimate]


def rate_rows(risk: Crop, coverages: Sequence[float], interval: float) -> list[RateRow]:
    """For all contracts together and, where there are several, for each."""
    announce("Rating each coverage")
    losses, cover, outlook = risk.losses, risk.crop_cover, risk.losses.outlook
    rates, probabilities = losses.means(coverages)
    others = {}
    if risk.has_price_risk:
        others["if_independent"] = replace(losses, unlinked=True).means(coverages)[0]
    if cover.type == "whole_farm":
        apart = replace(cover, type="revenue")
        each = replace(losses, cover=apart).means(coverages)[0]
        others["separate_covers"] = (each @ apart.values / apart.values.sum())[..., None]
    labels = list(outlook.units) if len(cover.values) == len(outlook.units) else [one.name for one in outlook.crops]
    chosen = {TOTAL: np.arange(len(cover.values))} | {
        f"{label} " if label == TOTAL else label: np.array([k])
        for k, label in enumerate(labels)
        if len(cover.values) > 1
    }

    def estimate(halves: Array, value: float | None = None) -> Estimate:
        draws = halves.mean(axis=1)
        value = float(draws.mean()) if value is None else value
        error = draws.std(ddof=1) / np.sqrt(len(draws)) * risk.error_inflation()
        if outlook.draws == 1:
            return Estimate.from_draws(value, np.array([value]), error, interval, ())
        noise = noise_warnings(draws, halves[:, 0], halves[:, 1], "Raise paths.")
        return replace(Estimate.from_draws(value, draws, error, interval, ()), warnings=tuple(noise))

    rows, rng, seen = [], stream(risk.seed, "burn"), past_outcomes(outlook.crops, cover)
    for place, coverage in enumerate(coverages):
        liabilities, past = cover.liabilities(coverage) * risk.farms, None
        if seen is not None:
            # The Bayesian bootstrap over years, after one row of equal weights.
            years = seen[0].shape[1]
            weights = np.vstack([np.ones(years), rng.standard_exponential((1_000, years))])
            past = burn_rates(cover.rates(seen, coverage), weights)
        for label, own in chosen.items():
            liability, premium = liabilities[own].sum(), rates[:, :, place, own] @ liabilities[own]
            row: RateRow = {"insured": label, "coverage": coverage, "liability": float(liability)}
            row["premium"], row["rate"] = estimate(premium), estimate(premium / liability)
            row["claim_chance"] = estimate(probabilities[:, :, place, own].mean(axis=2))
            if past is not None and np.isfinite(burn := past[:, own] @ liabilities[own] / liability).all():
                row["burn_rate"] = Estimate.from_draws(burn[0], burn[1:], 0.0, interval, ())
            for name, other in others.items():
                row[name] = estimate(charged := other[:, :, place, own] @ liabilities[own])
                if name == "separate_covers" and charged.any():
                    some = (charged > 0).all(axis=1)
                    saving = 1 - premium.mean() / charged.mean()
                    noise = estimate((premium - (1 - saving) * charged) / charged.mean()).mc_error
                    row["saving"] = replace(estimate(1 - premium[some] / charged[some], saving), mc_error=noise)
            rows.append(row)
    return sorted(rows, key=lambda row: list(chosen).index(str(row["insured"])))


def checked_coverages(coverages: object) -> list[float]:
    levels = sorted({check_coverage(level) for level in np.ravel(np.array(coverages, dtype=object))})
    if not 0 < len(levels) <= 50:
        raise InputError("Give from 1 to 50 coverages.")
    return levels


def crop_rates(
    risk: Crop, coverages: Sequence[float] = COVERAGES, *, interval: float = DEFAULT_INTERVAL
) -> pd.DataFrame:
    """A crop cover's premium and rate at each coverage.

    Parameters
    ----------
    risk : Crop
        The crop and its cover.
    coverages : list of float
        Up to 50 shares of the expected yield or revenue.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    pandas.DataFrame
        By what is insured and by coverage: the liability, premium, rate, probability of a claim and burn rate. Where
        they apply, also the premium if yields and prices were independent, that of separate covers, and the share that
        a whole-farm cover saves. Each has its value, median, lower, upper and mc_error.

    Examples
    --------
    >>> import bayesact as ba
    >>> crop = ba.Crop(ba.distribution("gamma", shape=16, scale=0.25), cover="yield")
    >>> ba.crop_rates(crop, [0.7, 0.85])["rate", "value"].round(2).tolist()
    [0.01, 0.04]
    """
    if not isinstance(risk, Crop):
        raise InputError(f"crop_rates needs a Crop, not {risk!r}.")
    warn(first_warnings(risk))
    rows = rate_rows(risk, checked_coverages(coverages), check_level("interval", interval))
    table = {
        (row["insured"], row["coverage"]): {("liability", "value"): row["liability"]}
        | {(name, key): getattr(one, key) for name, one in row.items() if isinstance(one, Estimate) for key in _FIGURES}
        for row in rows
    }
    warn(rate_warnings(rows))
    frame = pd.DataFrame.from_dict(table, orient="index").rename_axis(["insured", "coverage"])
    return frame.assign(status=NOT_TO_BE_USED) if failed_fits(risk) else frame


def rate_warnings(rows: Sequence[RateRow]) -> list[str]:
    noisy = {str(row["coverage"]) for row in rows if isinstance(row["premium"], Estimate) and row["premium"].warnings}
    text = f"Simulation noise widens some premiums' intervals by over 5%, at coverage {', '.join(sorted(noisy))}."
    return [f"{text} Raise paths."] * bool(noisy)
