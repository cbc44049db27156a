"""Figures of the claims' arrivals against the fitted processes."""

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.renewal import Renewal
from bayesact.inference.frequency.events import PARTS_OF_A_YEAR
from bayesact.inference.frequency.fitted import ArrivalsFit, Projection
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plot, Plots, new_axes, short
from bayesact.report.numbers import label


def figures(fit: ArrivalsFit, interval: float) -> Plots:
    yield _counts(fit, interval)
    yield _running_count(fit)
    if len((by_period := _by_period(fit))[0]) >= 8:
        yield _autocorrelations(*by_period)


def _expected(fit: Projection, times: Array) -> Array:
    """The posterior mean count up to each calendar time."""
    assert isinstance(fit, ArrivalsFit)
    return fit.past.expected_count(times - fit.periods.year[0]).mean(axis=0)


def _yearly_counts(past: Process, ends: Array) -> Array:
    rng, paths = stream(0, "counts plot"), []
    for one in map(past.take_draws, np.arange(past.draws)[:, None]):
        if isinstance(one, Renewal):
            paths.append(np.histogram(one.times(rng, ends[-1]), ends)[0][None].repeat(10, axis=0))
        else:
            paths.append(one.path_counts(rng, 10, ends, 0.0, 0.0).counts)
    return np.vstack(paths)


def _counts(fit: ArrivalsFit, interval: float) -> Plot:
    axes = new_axes("Year", "Claims", y=short)
    periods = fit.periods
    ends = np.append(np.arange(periods.year[-1] - periods.year[0] + 1), fit.observed.origin - periods.year[0])
    simulated = _yearly_counts(fit.past, ends)[:, (periods.year - periods.year[0]).astype(int)]
    edges, ahead = (periods.year[:, None] + [-0.5, 0.5]).ravel(), fit.sample(8_000)
    axes.band(edges, simulated.repeat(2, axis=1), interval, "range")
    axes.plot(edges, simulated.mean(axis=0).repeat(2), color=MAIN, label="expected")
    axes.plot(periods.year, periods.count, "o", color=INK, markersize=5, label="data")
    axes.vlines(fit.observed.origin, *np.quantile(ahead, [(1 - interval) / 2, (1 + interval) / 2]), color=OTHERS[0])
    axes.plot(fit.observed.origin, ahead.mean(), "s", color=OTHERS[0], markersize=5, label="next year")
    axes.year_axis()
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    caption = "Claims by year against the fit, and next year's."
    return axes.finished("counts", caption, "upper left", ncols=4, columnspacing=0.8, handlelength=1)


def _running_count(fit: ArrivalsFit) -> Plot:
    axes = new_axes("Year", "Claims so far", y=short)
    periods, times = fit.periods, np.unique(fit.observed.past_grid()) + fit.periods.year[0]
    for (name, candidate), colour in zip(fit.candidates.items(), (MAIN, *OTHERS), strict=False):
        style = {"linewidth": 1.8} if name == fit.family else {"linewidth": 1, "linestyle": "--"}
        axes.plot(times, _expected(candidate, times), color=colour, label=label(name), **style)
    if periods.resolution != "year":
        axes.plot(times, _seen_by(fit, times), color=INK, linewidth=1.2, label="data")
    else:
        axes.plot(periods.start + periods.duration, periods.count.cumsum(), "o", color=INK, markersize=4, label="data")
    axes.year_axis()
    caption = "The running count of claims against each fitted process."
    return axes.finished("running_count", caption, "upper left", fontsize=8, labelspacing=0.3)


def _seen_by(fit: ArrivalsFit, times: Array) -> Array:
    events = fit.periods.events
    assert events is not None
    return np.cumsum(np.histogram((events.start + events.end) / 2, np.append(-np.inf, times), weights=events.count)[0])


def _by_period(fit: ArrivalsFit) -> tuple[Array, Array, str]:
    """The claims seen and expected in each whole quarter, or in each year where that is all that the dates say."""
    periods = fit.periods
    if periods.resolution == "year":
        expected = _expected(fit, periods.start + periods.duration) - _expected(fit, periods.start)
        return periods.count, expected, "years"
    parts = PARTS_OF_A_YEAR["quarter"]
    first, last = np.ceil(periods.start[0] * parts - 0.05), np.floor(fit.observed.origin * parts + 0.05)
    edges = np.arange(first, last + 1) / parts
    return np.diff(_seen_by(fit, edges)), np.diff(_expected(fit, edges)), "quarters"


def autocorrelation(series: Array, lags: int) -> Array:
    centred = series - series.mean()
    return np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]) / (centred @ centred + 1e-300)


def _autocorrelations(seen: Array, expected: Array, unit: str) -> Plot:
    axes = new_axes(f"Lag in {unit}", "Autocorrelation")
    lags, reach = np.arange(1, min(len(seen) // 3, 12) + 1), 1.96 / np.sqrt(len(seen))
    axes.axhspan(-reach, reach, color=MAIN, alpha=0.12, linewidth=0)
    axes.bar(lags - 0.18, autocorrelation(seen, len(lags)), 0.36, color="#8a8a8a", label="counts")
    residuals = (seen - expected) / np.sqrt(np.maximum(expected, 1e-9))
    axes.bar(lags + 0.18, autocorrelation(residuals, len(lags)), 0.36, color=MAIN, label="what the fit leaves")
    axes.set(ylim=(-1, 1), xticks=lags)
    caption = "Bars outside the band show a trend, a season or a lasting shift."
    return axes.finished("autocorrelation", caption, "lower left", ncols=2)
