"""The individual risk: a book of policies, each of which may have one claim in a year."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Protocol, Self, runtime_checkable

import numpy as np

from bayesact.arrivals.families.urn import Urn, claim_counts
from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution, Replicates
from bayesact.errors import InputError, check_choice, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.risks.aggregate.regimes import Regimes
from bayesact.risks.aggregate.year_loss_table import SIMULATED_DRAWS, run_years
from bayesact.risks.core.aggregate_loss import HALVING_SHARE
from bayesact.risks.core.amount_warnings import amount_warnings, limit_warnings
from bayesact.risks.core.burning_cost import Experience, PastPayment, burning_cost
from bayesact.risks.core.capping import capped_cover
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.derived import Derived, Proxy
from bayesact.risks.core.fits import DrawOrder, FitLike, Posterior, pairing
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Accounts, Capped, Risk
from bayesact.risks.core.simulation import Simulation, TakesOptions
from bayesact.risks.joint.composition import check_dependence
from bayesact.risks.joint.risk import MOST_DRAWS, MOST_PARTS
from bayesact.risks.portfolio.block import Block
from bayesact.risks.portfolio.books import FEW_POLICIES, Book, DependentBook
from bayesact.risks.portfolio.group import Economy, Group, RestatedProbability

MOST_GROUPS = 2_000
SPLIT_DRAWS = 2
MOST_IN_AN_URN = 20_000


@runtime_checkable
class _Compared(Protocol):
    """A fit that may have been chosen among several families."""

    ranking: Sequence[object]


@dataclass(frozen=True, eq=False)
class Individual(Derived, TakesOptions):
    """The individual risk model: a book of policies, each of which has at most one claim in a year.

    Parameters
    ----------
    groups : list of Group
        The policies, as stated or from `group_policies`.
    dependence : Copula, optional
        A copula of all the policies in order, or that of any two. It acts on each policy's whole loss, which may be 0.
    economy : Economy, optional
        Good and bad times that the policies share.
    cover : Cover, optional
        Applies to each claim, unless its group has its own.
    method : {"auto", "fft", "monte_carlo"}
        How the distribution of the aggregate loss is found. "auto" picks "fft" where the policies are independent.
    paths : int, optional
        Simulated years or ruin paths, over all draws. By default, as many as the accuracy needs.
    threads : int, optional
        How many threads may be used. It changes no answer.
    seed : int
        Of all simulation.

    Attributes
    ----------
    draws : int
        The number of posterior draws that are used; 1 for known parameters.
    warnings : tuple of str
        Every estimate repeats them.

    Examples
    --------
    >>> import bayesact as ba
    >>> young = ba.Group(800, 0.01, sum_insured=100, name="young")
    >>> old = ba.Group(200, 0.05, sum_insured=50, name="old")
    >>> book = ba.Individual([young, old])
    >>> round(ba.mean(book).value), round(ba.mean(book.group("old")).value)
    (1300, 500)
    """

    groups: Sequence[Group]
    _: KW_ONLY
    dependence: Copula | None = None
    economy: Economy | None = None
    cover: Cover | None = None
    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    settles_yearly = True

    def __post_init__(self) -> None:
        groups = (self.groups,) if isinstance(self.groups, Group) else self.groups
        if not isinstance(groups, list | tuple) or not groups or not all(isinstance(g, Group) for g in groups):
            raise InputError("Individual takes a list of at least one Group, such as [Group(1000, 0.02, severity)].")
        if len(groups) > MOST_GROUPS:
            raise InputError(f"{len(groups):,} groups are past the limit of {MOST_GROUPS:,}. Use group_policies.")
        self._check_options()
        check_cover("cover", self.cover)
        self._settle(groups=tuple(groups), policy_count=sum(group.policies for group in groups))
        self._check_dependence()
        self._check_economy()
        by_factor = self.shared_copula and self.shared_copula.has_factor() and self.size > FEW_POLICIES
        simulated = self.method == "monte_carlo" or by_factor
        most = SIMULATED_DRAWS if simulated else MOST_DRAWS if len(groups) > 2 or self.shared_copula else 4 * MOST_DRAWS
        self._settle(draws=min(max(member.draws for member in self._members), most))

    @property
    def size(self) -> int:
        return sum(group.policies for group in self.groups)

    @cached_property
    def shared_copula(self) -> Copula | None:
        """As a book takes it."""
        copula = self.dependence
        compared = isinstance(copula, _Compared) and copula.ranking
        if copula is None or self.size == 1 or (copula.family == "independence" and not compared):
            return None
        return copula if copula.dimension == self.size or copula.has_factor() else self._resized(copula)

    def _resized(self, copula: Copula) -> Copula:
        if copula.dimension != 2:
            raise InputError(
                f"The copula joins {copula.dimension} policies, but there are {self.size:,}. Give it a row for each, "
                "or one strength for all pairs."
            )
        if self.size > MOST_PARTS:
            raise InputError(
                f"{self.size:,} policies cannot all have this {copula.family} dependence with each other. Use a "
                "positive one: gaussian, student_t, clayton, gumbel, frank, joe or a survival form."
            )
        return copula.resized(self.size)

    def _check_dependence(self) -> None:
        if self.dependence is not None:
            check_dependence(self.dependence)
        if (copula := self.shared_copula) is None:
            return
        if not copula.has_factor() and any(group.merged_within for group in self.groups):
            raise InputError("Listed policies are reordered, so they take only one positive strength for all pairs.")
        if self.method == "fft":
            raise InputError("The method 'fft' needs independent policies. Use 'auto'.")
        if not copula.has_factor() and self.size > MOST_PARTS:
            raise InputError(f"A matrix of correlations serves up to {MOST_PARTS} policies. Give one for all pairs.")

    def _check_economy(self) -> None:
        if not isinstance(self.economy, Economy | None):
            raise InputError(f"economy must be an Economy, not {self.economy!r}.")
        if self.economy is None or self.economy.type != "urn":
            return
        if len(self.groups) > 1 or self.shared_copula:
            raise InputError("The urn holds one group of independent policies. For others, use the 'shared' economy.")
        if max(self.groups[0].probability_draws.draws, self.economy.probability_draws.draws) > 1:
            raise InputError("The urn needs known probabilities. To fit them, use the 'shared' economy.")
        if self.size > MOST_IN_AN_URN:
            raise InputError(f"The urn holds up to {MOST_IN_AN_URN:,} policies. For more, use the 'shared' economy.")

    def group(self, name: str) -> "Individual":
        """The policies of the groups with this name, as a book of their own."""
        names = [group.name for group in self.groups if group.name is not None]
        if not names:
            raise InputError("No group has a name. Give each its 'name'.")
        check_choice("group", name, dict.fromkeys(names))
        if self.shared_copula and not self.shared_copula.has_factor():
            raise InputError("With this copula, a group cannot be priced alone. Give one strength for all pairs.")
        return self._part(name)

    @remembered
    def _part(self, name: str) -> "Individual":
        """It keeps the whole book's draws, so that the groups add up."""
        chosen = [index for index, group in enumerate(self.groups) if group.name == name]
        kinds = [replace(kind, blocks=[kind.blocks[index] for index in chosen]) for kind in self.regimes.kinds]
        groups, regimes = [self.groups[index] for index in chosen], replace(self.regimes, kinds=kinds)
        return self.copy_with(groups=groups, regimes=regimes, draws=self.draws, _restated=self._restated)

    def independent(self) -> "Individual":
        """The same book with no copula between its policies."""
        return replace(self, dependence=None).with_few_draws(self.draws)  # so that only the copula differs

    def with_few_draws(self, most: int) -> Self:
        return self.copy_with(draws=min(self.draws, most))

    def in_draw_order(self, order: DrawOrder) -> Self:
        return self.copy_with(_restated=self._restated, _order=order)

    def under_cap(self, attachment: float = 0.0) -> Capped | None:
        groups, largest = list(self.groups), 0.0
        for index, group in enumerate(self.groups):
            if not isinstance(group.sum_insured, Distribution | None):
                continue
            amounts = group.severity or group.sum_insured
            if amounts and (found := capped_cover(group.cover or self.cover, [amounts], attachment)):
                groups[index], largest = group.copy_with(cover=found[0]), max(largest, found[1])
        return Capped(replace(self, groups=groups), largest) if largest else None

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive aggregate losses, or with `per_draw` a row of that many for each draw."""
        size, seed = check_whole("size", size, least=1), self.seed if seed is None else seed
        regimes = self.regimes if per_draw else self.regimes.first_draws(size)
        each = -(-size // (2 if per_draw else 2 * regimes.draws))
        years = [
            run_years(kind, (), regimes.draws, each, seed, False).gross.reshape(regimes.draws, -1)
            for kind in regimes.kinds
        ]
        return regimes.choose(stream(seed, "seasons"), years, per_draw)[..., :size]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        stated = dict.fromkeys(group.amounts for group in self.groups)
        found = [*self.limit_warnings, *(text for amounts in stated if amounts for text in amount_warnings(amounts))]
        factor = (self.economy and self.economy.claim_factor) or 0
        if any((group.probability_draws.point_values * factor > 1).mean() > 0.01 for group in self.groups):
            found.append("claim_factor takes some claim probabilities above 1. They are held at 1.")
        if (ratio := max(group.merged_within for group in self.groups)) > 1:
            found.append(
                f"The policies are merged into {len(self.groups)} groups of like probability, with sums insured within "
                f"{ratio - 1:.0%} of each other; the largest stand alone. mc_error includes the effect of that, as "
                "measured on independent policies before reinsurance."
            )
        return tuple(dict.fromkeys(found))

    @cached_property
    def limit_warnings(self) -> tuple[str, ...]:
        """Where the counts, the amounts and the cover may not be of the same claims. A sum insured is a limit too."""
        open_ended = ((g.severity, g.cover or self.cover) for g in self.groups if g.severity and g.sum_insured is None)
        found = [text for one, cover in dict.fromkeys(open_ended) for text in limit_warnings(one, cover or Cover())]
        return (*found, *dict.fromkeys(text for one in self._restated.values() if one for text in one.warnings))

    @cached_property
    def _members(self) -> list[Posterior]:
        shared: list[Posterior | None] = [self.economy.probability_draws if self.economy else None, self.shared_copula]
        return [*(one for group in self.groups for one in group.member_fits()), *filter(None, shared)]

    def error_inflation(self) -> float:
        return float(min(1, *(one.efficiency * max(one.draws / self.draws, 1) for one in self._members)) ** -0.5)

    @cached_property
    def regimes(self) -> Regimes[Book]:
        """The book in a good year, and in any bad one."""
        return self._regimes_of(list(map(self._block, self.groups)), self.shared_copula, self.simulation)

    @cached_property
    def _order(self) -> DrawOrder:
        return pairing(self._members, self.seed)

    def _rows_of(self, fit: FitLike) -> Array:
        return self._order(fit, self.draws)

    @cached_property
    def _restated(self) -> dict[tuple[int, int], RestatedProbability | None]:
        """For each fit of amounts and fitted probability that go together, by their identities."""
        pairs = {
            (id(amounts), id(fit)): (amounts, fit, fit.experience[0])
            for group in self.groups
            if (amounts := group.amounts) and (fit := group.counted) and fit.experience
        }
        counted = defaultdict[int, float](float)
        for (key, _), (*_, claims) in pairs.items():
            counted[key] += claims
        return {key: RestatedProbability.of(fit, amounts, counted[key[0]]) for key, (amounts, fit, _) in pairs.items()}

    def _restated_for(self, group: Group) -> RestatedProbability | None:
        """A stated probability is that of the year priced already."""
        return self._restated.get((id(group.amounts), id(group.counted)))

    def _block(self, group: Group, whole: Group | None = None) -> Block:
        """`whole` is the group that this one was split from."""
        return group.block(self._rows_of, self.cover or Cover(), self.threads, self._restated_for(whole or group))

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        if not any(group.counted or (group.amounts and group.amounts.fitted_claims) for group in self.groups):
            return ()
        streams = []
        for group, block in zip(self.groups, self.regimes.kinds[0].blocks, strict=True):
            past = group.amounts.fitted_claims if group.amounts else None
            paid = PastPayment.of(past, block.schedule, (group.cover or self.cover or Cover()).deductible)
            modelled = block.payments.arrivals.mean().mean(), block.payments.mean().mean()
            streams.append(Experience(*modelled, group.past_count(self._restated_for(group)), paid, group.counted))
        economy = ["The model also allows for the economy's bad years."] * bool(self.economy)
        return burning_cost(streams, float(self.mean().mean()), [*self.limit_warnings, *economy])

    def _regimes_of(self, blocks: Sequence[Block], copula: Copula | None, simulation: Simulation) -> Regimes[Book]:
        order, economy, certain = self._rows_of, self.economy, np.ones((1, self.draws))

        def book(own: Sequence[Block]) -> Book:
            return DependentBook(own, simulation, copula.take_draws(order(copula))) if copula else Book(own, simulation)

        if economy is None:
            return Regimes([book(blocks)], certain)
        bad = economy.probability_draws.point_values[order(economy.probability_draws)]
        if economy.type == "urn":
            announce("Working through the urn")
            counts = claim_counts(self.size, blocks[0].probability[0], bad[0], float(economy.added_balls or 0))
            return Regimes([book([replace(blocks[0], counts=Urn(counts, self.draws))])], certain)
        factor = 1.0 if economy.claim_factor is None else economy.claim_factor
        worse = [replace(block, probability=np.minimum(block.probability * factor, 1)) for block in blocks]
        return Regimes([book(blocks), book(worse)], np.array([1 - bad, bad]), economy.unpaid or 0.0)

    @remembered
    def input_replicates(self) -> Replicates[Risk] | None:
        """The merged groups, and each of them split in two."""
        if not any(group.halves for group in self.groups):
            return None
        finer = []
        for group in self.groups:
            unsplit = [(group.policies, 1.0, group.sum_insured)]
            for policies, factor, insured in group.halves or unsplit:
                block = self._block(replace(group, policies=policies, sum_insured=insured), group)
                finer.append(replace(block, probability=np.minimum(block.probability * factor, 1)))
        simulation = Simulation(threads=self.threads, seed=self.seed)
        # Merging moves all draws alike, so it widens no interval.
        both = Replicates(list(map(self._block, self.groups)), finer, share=HALVING_SHARE, within=0.0)
        return both.map(lambda blocks: self._regimes_of(blocks, None, simulation).first_draws(SPLIT_DRAWS).mixed())

    @remembered
    def delegate(self) -> Risk:
        return self.regimes.mixed()

    def family_of_draws(self) -> list[Array]:
        blocks = self.regimes.kinds[0].blocks
        amounts = (one for block in blocks for one in (block.pair.parts.values() if block.pair else [block.amount]))
        return list({labels.tobytes(): labels for labels in family_labels(*amounts)}.values())

    def accounts(self, basis: str) -> Accounts:
        def with_unpaid(premium: float) -> Risk:
            return Proxy(self.regimes.mixed(premium=premium), self, self.warnings)

        return Accounts(self.on_basis(basis), self.mean(), with_unpaid=with_unpaid if self.regimes.unpaid else None)
