"""The posterior predictive years of a company's lines, whose totals have the stated copula.

A line's total is its predictive quantile at the copula's level. Lines that use one fit cannot all be had so. One of
them leads: its total is had so, and Bayes's rule gives the draw behind it and the level of its process risk. The others
take that draw, and their levels keep their place given the leader's. So within the group the draw is independent of the
process risks, which have the copula; and the group stays tied to the other lines at about the stated strength.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from bayesact.copulas.base import Copula, Parametric, mirrored
from bayesact.copulas.blended import BlendedCopula
from bayesact.copulas.families.checkerboard import Checkerboard
from bayesact.copulas.flipped import Flipped
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.company.line import Line, spread_over
from bayesact.risks.company.paired_lines import PairedLines
from bayesact.risks.company.pool import PooledDraws, QuickTable
from bayesact.risks.company.shared_fits import groups_of
from bayesact.risks.core.frozen import Frozen, remembered

RUNS = 32  # of points or years, each with its own leaders
COPULAS_IN_A_RUN, FEW_LINES = 4, 10  # draws of a fitted copula; with more lines, one
CUTS, PIECES = 3, 4  # the draws are cut so often into so many, to show the error of having no more of them
BATCHES = CUTS * PIECES
KENDALL_YEARS, KENDALL_DRAWS = 20_000, 200
_OPEN = (1e-300, 1 - 2.0**-53)

type _Sampler = Callable[[int, np.random.Generator], tuple[Array, Array]]  # of so many years' logits and losses


def _followed_in_cells(cells: Array, lead: Array, other: Array, process: Array) -> Array:
    """For a checkerboard, with these probabilities of its cells by the leader's bin and the other's."""
    bins = len(cells)
    below = np.pad(np.cumsum(cells, axis=1) / cells.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))
    # The leader's bins are laid end to end, so that one interpolation serves them all.
    places, levels = (np.ravel(2 * np.arange(bins)[:, None] + one) for one in (np.linspace(0, 1, bins + 1), below))
    before, after = (2 * np.minimum(np.floor(special.expit(logit) * bins), bins - 1) for logit in (lead, process))
    level = np.clip(np.interp(before + special.expit(other), places, levels) - before, 1e-12, 1 - 1e-12)
    return special.logit(np.interp(after + level, levels, places) - after)


def _followed(copula: Copula, lead: int, other: int, logits: Array, process: Array) -> Array:
    """The other's logit, moved so that its place given the leader's `process` is what it was given `logits`.

    No copula without a density gets here: a Yager one joins only two lines, and comonotonic lines form no group.
    """
    if isinstance(copula, Checkerboard):
        return _followed_in_cells(copula.tables(lead, other)[0], logits[lead], logits[other], process)
    pair = copula.pair(*sorted((lead, other)))
    base = pair.underlying if isinstance(pair, Flipped) else pair  # among three or more, all are flipped or none
    assert isinstance(base, Parametric)
    cells = (logits[lead], None), (np.array(-END), logits[other])
    level = base.in_box({k: cell if base is pair else mirrored(cell) for k, cell in enumerate(cells)})[0]
    return pair.conditional_sample(0, process, np.tile(np.clip(np.nan_to_num(level, nan=0.5), *_OPEN), (2, 1)))[1]


def _kendall(first: Array, second: Array) -> float:
    return float(stats.kendalltau(first, second, method="asymptotic")[0])


@dataclass(frozen=True, eq=False)
class LineYears(Frozen):
    paired: PairedLines

    @cached_property
    def _lines(self) -> list[Line]:
        return list(self.paired.lines.values())

    @cached_property
    def _batches(self) -> list[Array]:
        """Rows of the company's draws. The last holds them all."""
        rows, rng = np.arange(self.paired.copula.draws), stream(self.paired.simulation.seed, "batches")
        cuts = (np.array_split(rng.permutation(np.resize(rows, max(len(rows), PIECES))), PIECES) for _ in range(CUTS))
        return [*itertools.chain(*cuts), rows]

    @cached_property
    def mixed(self) -> list[list[QuickTable]]:
        """Each line's predictive distribution, from each batch."""

        def of(line: Line) -> list[QuickTable]:
            if line.draws_used == 1:
                return [QuickTable.of(line.loss.take_draws(np.zeros(1, dtype=int)))] * len(self._batches)
            pool = PooledDraws.of(line.loss)
            return [pool.take(rows).mixed() for rows in self._batches]

        return list(map(of, self._lines))

    @remembered
    def _pool(self, line: int, batch: int) -> PooledDraws:
        whole = PooledDraws.of(self._lines[line].loss) if batch == BATCHES else self._pool(line, BATCHES)
        return whole.take(self._batches[batch])

    @cached_property
    def copulas(self) -> list[list[Copula]]:
        """For each run, single draws of the copula. Together they are spread evenly over its strength."""
        copula = self.paired.copula
        strength = copula.kendall(0, 1)
        each = COPULAS_IN_A_RUN if np.ptp(strength) and copula.dimension <= FEW_LINES else 1
        rows = np.resize(spread_over(strength, RUNS * each), (each, RUNS)).T
        return [[copula.take_draws(row) for row in own[:, None]] for own in rows]

    def _leader(self, group: Sequence[int], run: int) -> int:
        """Lines lead as often as they have parameter risk."""
        spreads = np.cumsum([stats.iqr(self._lines[k].bad_year, rng=(5, 95)) + 1e-300 for k in group])
        return group[np.searchsorted(spreads, (run + 0.5) / RUNS * spreads[-1])]

    def losses(self, copula: Copula, logits: Array, run: int, rng: np.random.Generator, batch: int = BATCHES) -> Array:
        """By line and point, at these points of one draw of the copula."""
        found = np.empty(logits.shape)
        for group in self.groups:
            if len(group) == 1:
                found[group[0]] = self.mixed[group[0]][batch].inverse_survival(-NUMPY.softplus(logits[group]))[0]
                continue
            lead = self._leader(group, run)
            rows, survival = self._pool(lead, batch).behind(special.expit(-logits[lead]), rng)
            process = -special.logit(np.clip(survival, 1e-40, _OPEN[1]))
            for k in group:
                own = process if k == lead else _followed(copula, lead, k, logits, process)
                found[k] = self._lines[k].loss.quantiles_in(self._batches[batch][rows], -NUMPY.softplus(own))
        return np.minimum(found, 1e290)

    def _sample_mixed(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The copula's logits and the losses, by line and year."""
        each, found = -(-size // sum(map(len, self.copulas))), []
        with np.errstate(all="ignore"):
            for run, copulas in enumerate(self.copulas):
                for copula in copulas:
                    logits = special.logit(np.clip(copula.raw_sample(rng, each)[0], *_OPEN))
                    found.append([logits, self.losses(copula, logits, run, rng)])
        logits, losses = np.concatenate(found, axis=2)
        order = rng.permutation(logits.shape[1])[:size]
        return logits[:, order], losses[:, order]

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Totals by year and line."""
        return self._years(size, rng)[1].T + [line.start for line in self._lines]

    def _years(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self._sample_by_draw(size, rng) if self.is_by_draw else self._sample_mixed(size, rng)

    def _sample_by_draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The same, with the copula on the process risk of each draw."""
        copula = self.paired.copula
        with np.errstate(all="ignore"):
            logits = special.logit(np.clip(copula.raw_sample(rng, -(-size // copula.draws)), *_OPEN)).swapaxes(0, 1)
            losses = [
                line.loss.inverse_survival(-NUMPY.softplus(own)) for line, own in zip(self._lines, logits, strict=True)
            ]
        order = rng.permutation(logits[0].size)[:size]
        return logits.reshape(len(logits), -1)[:, order], np.minimum(losses, 1e290).reshape(len(logits), -1)[:, order]

    def stated(self, first: int, second: int) -> float:
        return float(self._few_copulas.kendall(first, second).mean())

    @cached_property
    def _few_copulas(self) -> Copula:
        copula = self.paired.copula
        return copula.take_draws(spread_over(copula.kendall(0, 1), KENDALL_DRAWS))

    def _gains(self, sample: _Sampler, pairs: Sequence[tuple[int, int]]) -> list[float]:
        """How far the losses' τ lies above that of the copula's points. The points rank any equal losses."""
        years = int(np.clip(2e6 / len(pairs), 1_000, KENDALL_YEARS))
        logits, losses = sample(years, stream(self.paired.simulation.seed, "kendall"))
        ranks = {k: np.argsort(np.lexsort((logits[k], losses[k]))) for k in set(itertools.chain(*pairs))}
        return [_kendall(ranks[i], ranks[j]) - _kendall(logits[i], logits[j]) for i, j in pairs]

    @cached_property
    def groups(self) -> list[list[int]]:
        """The lines that take the same draw in a year.

        Sharing a fit must not weaken the stated dependence. It would where the lines' shares of parameter risk are
        unlike and the copula is strong, so such a pair is joined by its predictive totals, as any other.
        """
        links = self.paired.links.copy()
        pairs = [(i, j) for i, j in zip(*np.nonzero(np.triu(links)), strict=True) if self.stated(i, j) > 0]
        gains = self._gains(self._sample_by_draw, pairs) if pairs else []
        for (i, j), gain in zip(pairs, gains, strict=True):
            links[i, j] = links[j, i] = gain > 0
        return groups_of(links)

    @cached_property
    def is_by_draw(self) -> bool:
        """Whether joining the lines draw by draw already gives their predictive years."""
        copula = self.paired.copula
        families = {part.family for part in (copula.components if isinstance(copula, BlendedCopula) else [copula])}
        return (
            families == {"independence"} or all(line.draws_used == 1 for line in self._lines) or len(self.groups) == 1
        )

    def kendall(self, pairs: Sequence[tuple[int, int]]) -> list[float]:
        """The τ of simulated years, corrected by the known τ of the copula's points behind them."""
        gains = self._gains(self._years, pairs)
        return [float(np.clip(self.stated(*pair) + gain, -1, 1)) for pair, gain in zip(pairs, gains, strict=True)]
