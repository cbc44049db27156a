"""The data beside data sets of the same size that are simulated from a joint fit."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.inference.copula.concordance import describe_pair, joint_tail_counts, kendall
from bayesact.inference.inputs.named_columns import FEWEST_ROWS
from bayesact.inference.joint.part_rows import PartRows
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.numerics.types import JsonTable
from bayesact.risks.joint.composition import Composition

REPLICATES = 200
MOST_VALUES = 8_000  # in one data set; a larger one is checked on a random part of its rows
TOTAL_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
TAIL_LEVELS = np.array([0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975])
POOR_FIT = 0.01


def _p_value(observed: Array, simulated: Array) -> float:
    """The probability that simulated figures stray as far, judged by the one that strays most."""
    usable = np.isfinite(observed) & np.isfinite(simulated).all(axis=0)
    if not usable.any():
        return np.nan
    everything = np.vstack([observed, simulated])[:, usable]
    spread = np.maximum(everything.std(axis=0), 1e-9)
    strays = (np.abs(everything - everything.mean(axis=0)) / spread).max(axis=1)
    return float(np.mean(strays >= strays[0] - 1e-6))


def _quantile_p_value(quantiles: Array) -> float:
    bent = np.arcsinh(quantiles / (np.abs(quantiles[0]).max() or 1.0) * 1e3)
    return _p_value(bent[0], bent[1:])


def _misfit(subject: str, quantiles: Array, advice: str) -> list[str]:
    if not _quantile_p_value(quantiles) < POOR_FIT:
        return []
    low, centre, high = np.quantile(quantiles[1:], [0.16, 0.5, 0.84], axis=0)
    worst = np.argmax(np.abs(quantiles[0] - centre) / np.maximum(high - low, 1e-300))
    return [
        f"{subject} from the observed ones by more than chance explains: the {TOTAL_LEVELS[worst]:.0%} quantile is "
        f"{centre[worst]:.4g} against {quantiles[0, worst]:.4g} in the data. The intervals do not allow for that. "
        + advice
    ]


@dataclass(frozen=True)
class PredictiveCheck:
    """`amounts` is by data set, part and row, with the real data first. An amount that is not known is NaN."""

    names: list[str]
    amounts: Array
    observed: Array  # by part and row, for all the rows
    added: bool  # whether the total means anything

    @classmethod
    def of(cls, whole: Composition, rows: PartRows, parts: Sequence[Distribution]) -> "PredictiveCheck":
        announce("Checking the joint fit against the data")
        rng, size = stream(0, "joint check"), rows.seen.shape[1]
        some = np.sort(rng.permutation(size)[: MOST_VALUES // len(parts)])
        simulated = whole.take(np.arange(REPLICATES)).sample(rng, len(some))
        observed = np.where(rows.occurs, np.nan, 0.0)
        for index, part in enumerate(parts):
            if index in rows.fitted and isinstance(part, SeverityFit):
                observed[index, rows.seen[index]] = part.recorded.claims.typical
                if rows.cap_ratio is None:
                    simulated[:, index] = _as_recorded(simulated[:, index], part, rng)
        if rows.cap_ratio is not None:
            simulated[:, 0] = np.minimum(simulated[:, 0], simulated[:, 1] * rows.cap_ratio[some])
        simulated[:, np.isnan(observed[:, some])] = np.nan
        return cls(rows.names, np.concatenate([observed[None, :, some], simulated]), observed, rows.cap_ratio is None)

    @cached_property
    def totals(self) -> Array:
        """By data set, of the rows that have every part."""
        totals = self.amounts.sum(axis=1)
        return totals[:, ~np.isnan(totals[0])]

    @staticmethod
    def both(amounts: Array, pair: tuple[int, int]) -> Array:
        """Two parts, in the rows where both occur."""
        two = amounts[list(pair)]
        return two[:, (np.abs(two) > 0).all(axis=0)]

    @cached_property
    def concordance(self) -> dict[tuple[int, int], Array]:
        """By data set: Kendall's τ, and then the tail concentration at each level."""

        def figures(pair: tuple[int, int], amounts: Array) -> list[float]:
            two = self.both(amounts, pair)
            both, one = joint_tail_counts(two[0], two[1], TAIL_LEVELS)
            return [kendall(*two), *(both / np.maximum(one, 0.5))]

        return {pair: np.array(map_threads(partial(figures, pair), self.amounts, None)) for pair in self.shown}

    @cached_property
    def shown(self) -> list[tuple[int, int]]:
        """The most dependent pairs, where there are many."""
        data = {pair: self.both(self.amounts[0], pair) for pair in itertools.combinations(range(len(self.names)), 2)}
        varying = [pair for pair, two in data.items() if two.shape[1] >= FEWEST_ROWS and np.ptp(two, axis=1).all()]
        return sorted(sorted(varying, key=lambda pair: -abs(kendall(*data[pair])))[:10])

    @cached_property
    def total_quantiles(self) -> Array | None:
        usable = self.added and self.totals.shape[1] >= FEWEST_ROWS
        return np.quantile(self.totals, TOTAL_LEVELS, axis=1).T if usable else None

    @cached_property
    def p_values(self) -> dict[str, float]:
        found = {}
        if (quantiles := self.total_quantiles) is not None:
            found["totals"] = _quantile_p_value(quantiles)
        if self.shown:
            figures = np.hstack(list(self.concordance.values()))
            found["dependence"] = _p_value(figures[0], figures[1:])
        return found

    def part_warnings(self) -> list[str]:
        """For parts that have no fit alone, and so no goodness of fit."""
        warnings, advice = [], "It matters most for a cover on this part."
        for index, name in enumerate(self.names):
            sets = [row[row > 0] for row in self.amounts[:, index]]
            if len(sets[0]) >= FEWEST_ROWS:
                quantiles = np.array([np.quantile(row, TOTAL_LEVELS) for row in sets if len(row)])
                warnings += _misfit(f"{name}: The model's amounts differ", quantiles, advice)
        return warnings

    def warnings(self, fitted: bool) -> list[str]:
        quantiles, advice = self.total_quantiles, "Try other families for the parts or the dependence."
        warnings = [] if quantiles is None else _misfit("The model's totals differ", quantiles, advice)
        if self.p_values.get("dependence", 1) < POOR_FIT:
            warnings.append(
                f"The {'fitted' if fitted else 'stated'} copula differs from the data, in Kendall's τ or in the "
                "tails, by more than chance explains. The intervals do not allow for that. Look at the tail "
                "concentration plot."
            )
        return warnings

    def summary(self, interval: float) -> JsonTable:
        ends = [0.5, (1 - interval) / 2, (1 + interval) / 2]

        def row(figures: Array) -> dict[str, float]:
            band = dict(zip(("median", "lower", "upper"), np.quantile(figures[1:], ends), strict=True))
            return {"observed": figures[0], **band}

        quantiles = [] if self.total_quantiles is None else zip(TOTAL_LEVELS, self.total_quantiles.T, strict=True)
        return {
            "rows": self.amounts.shape[2],
            "p_values": self.p_values,
            "total_quantiles": [{"level": level, **row(figures)} for level, figures in quantiles],
            "kendall": [{"parts": [self.names[k] for k in p], **row(f[:, 0])} for p, f in self.concordance.items()],
        }

    def sample_measures(self, interval: float) -> list[JsonTable]:
        found: list[JsonTable] = []
        for pair in self.shown:
            two = self.both(self.observed, pair)
            measures = describe_pair(two[0], two[1], 0.05, interval, stream(0, "concordance", *pair))
            figures = {name: dict(zip(("value", "lower", "upper"), row, strict=True)) for name, row in measures.items()}
            found.append({"parts": [self.names[k] for k in pair], "rows": two.shape[1], **figures})
        return found


def _as_recorded(amounts: Array, part: SeverityFit, rng: np.random.Generator) -> Array:
    """Simulated amounts put in the data's bins, or cut at limits like the data's."""
    claims = part.recorded.claims
    if claims.binned.any():
        lows, first = np.unique(claims.low, return_index=True)
        return np.where(amounts == 0, 0, claims.typical[first][np.maximum(np.searchsorted(lows, amounts) - 1, 0)])
    limits, position = np.unique(claims.low, return_inverse=True)
    cut = np.bincount(position, np.isinf(claims.high))
    if not cut.any():
        return amounts
    # Kaplan and Meier's estimate with the roles swapped gives the distribution of the limits.
    reached = 1 - np.cumprod(1 - cut / np.cumsum(np.bincount(position)[::-1])[::-1])
    return np.minimum(amounts, np.append(limits, np.inf)[np.searchsorted(reached, rng.random(amounts.shape))])
