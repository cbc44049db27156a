"""The individual risk: a book of policies, each of which may have one claim in a year."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.arrivals.tie import PastCount
from bayesact.arrivals.urn import Urn, claim_counts
from bayesact.copulas.base import Copula
from bayesact.distributions.base import Replicates
from bayesact.errors import InputError, check_choice, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.risks.aggregate.year_loss_table import SIMULATED_DRAWS, run_years
from bayesact.risks.collective.risk import amount_warnings
from bayesact.risks.core.burning_cost import PastPayment, Stream, burning_cost
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.past_limits import limit_warnings
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.regimes import Regimes
from bayesact.risks.core.risk import HALVING_SHARE, Accounts, Derived, Proxy, Risk, Simulation, check_simulation
from bayesact.risks.joint.composition import check_dependence, pairing
from bayesact.risks.joint.risk import MOST_DRAWS, MOST_PARTS
from bayesact.risks.portfolio.block import Block
from bayesact.risks.portfolio.books import FEW_POLICIES, Book, DependentBook
from bayesact.risks.portfolio.group import Economy, Group, RestatedChance

MOST_GROUPS = 2_000
SPLIT_DRAWS = 2
MOST_IN_AN_URN = 20_000


@dataclass(frozen=True, eq=False)
class Individual(Derived):
    """The policies of `groups`. `cover` applies to each claim, unless its group has its own.

    `dependence` is a copula of all the policies in order, or that of any two. It acts on each policy's whole loss,
    its chance of none included.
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
        check_simulation(self)
        check_cover("cover", self.cover)
        vars(self).update(groups=tuple(groups), policy_count=sum(group.policies for group in groups))
        self._check_dependence()
        self._check_economy()
        simulated = self.method == "monte_carlo" or (
            self.shared_copula and self.shared_copula.has_factor() and self.size > FEW_POLICIES
        )
        most = SIMULATED_DRAWS if simulated else MOST_DRAWS if len(groups) > 2 or self.shared_copula else 4 * MOST_DRAWS
        vars(self)["draws"] = min(max(member.draws for member in self.member_fits), most)

    @property
    def size(self) -> int:
        return sum(group.policies for group in self.groups)

    @cached_property
    def shared_copula(self) -> Copula | None:
        """As a book takes it."""
        copula = self.dependence
        if copula is None or self.size == 1 or (copula.family == "independence" and not getattr(copula, "ranking", ())):
            return None
        return copula if copula.dimension == self.size or copula.has_factor() else self.resized(copula)

    def resized(self, copula: Copula) -> Copula:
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
        if (
            self.shared_copula
            and not self.shared_copula.has_factor()
            and any(group.merged_within for group in self.groups)
        ):
            raise InputError("Listed policies are reordered, so they take only one positive strength for all pairs.")
        if self.shared_copula and self.method == "fft":
            raise InputError("The method 'fft' needs independent policies. Use 'auto'.")
        if self.shared_copula and not self.shared_copula.has_factor() and self.size > MOST_PARTS:
            raise InputError(f"A matrix of correlations serves up to {MOST_PARTS} policies. Give one for all pairs.")

    def _check_economy(self) -> None:
        if not isinstance(self.economy, Economy | None):
            raise InputError(f"economy must be an Economy, not {self.economy!r}.")
        if self.economy is None or self.economy.type != "urn":
            return
        if len(self.groups) > 1 or self.shared_copula:
            raise InputError("The urn holds one group of independent policies. For others, use the 'shared' economy.")
        if max(self.groups[0].chance.draws, self.economy.chance.draws) > 1:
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
        if name not in self.components:
            chosen = [index for index, group in enumerate(self.groups) if group.name == name]
            self.components[name] = part = replace(self, groups=[self.groups[index] for index in chosen])
            # It keeps the whole book's draws, so that the groups add up.
            kinds = [replace(kind, blocks=[kind.blocks[index] for index in chosen]) for kind in self.regimes.kinds]  # type: ignore[attr-defined, type-var]
            vars(part).update(
                regimes=replace(self.regimes, kinds=kinds), draws=self.draws, count_growth=self.count_growth
            )
        return self.components[name]

    @cached_property
    def components(self) -> dict[str, "Individual"]:
        return {}

    def independent(self) -> "Individual":
        """The same book with no copula between its policies."""
        other = replace(self, dependence=None)
        vars(other)["draws"] = min(other.draws, self.draws)  # the same draws, so that only the copula differs
        return other

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive yearly totals, or with `per_draw` a row of that many for each draw."""
        size, seed = check_whole("size", size, least=1), self.seed if seed is None else seed
        regimes = self.regimes if per_draw else self.regimes.first_draws(size)
        each = -(-size // (2 if per_draw else 2 * regimes.draws))
        years = [
            run_years(kind, (), regimes.draws, each, seed, False).gross.reshape(regimes.draws, -1)
            for kind in regimes.kinds
        ]
        return regimes.choose(stream(seed, "seasons"), years, per_draw)[..., :size]

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        stated = dict.fromkeys(group.severity or group.damage for group in self.groups)
        found = [*self.limit_warnings, *(doubt for amounts in stated if amounts for doubt in amount_warnings(amounts))]
        factor = (self.economy and self.economy.claim_factor) or 0
        if any((group.chance.point_values * factor > 1).mean() > 0.01 for group in self.groups):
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
        found = [doubt for one, cover in dict.fromkeys(open_ended) for doubt in limit_warnings(one, cover or Cover())]
        return (*found, *dict.fromkeys(doubt for one in self.count_growth.values() if one for doubt in one.doubts))

    @cached_property
    def member_fits(self) -> list[Any]:
        shared = self.economy and self.economy.chance, self.shared_copula
        return [
            member for member in (*(one for group in self.groups for one in group.member_fits()), *shared) if member
        ]

    def error_inflation(self) -> float:
        return float(
            min(1, *(member.efficiency * max(member.draws / self.draws, 1) for member in self.member_fits)) ** -0.5
        )

    @cached_property
    def regimes(self) -> Regimes:
        return self._regimes_of([self.block(group) for group in self.groups], self.shared_copula, Simulation.of(self))

    @cached_property
    def _order(self) -> Callable[[Any], Array]:
        return pairing(self.member_fits, self.draws, self.seed)

    @cached_property
    def count_growth(self) -> dict[tuple[int, int], RestatedChance | None]:
        """For each fit of amounts and fitted probability that go together, by their identities."""
        pairs = {
            (id(amounts), id(fit)): (amounts, fit, fit.experience[0])
            for group in self.groups
            if (amounts := group.severity or group.damage) and (fit := group.counted) and fit.experience
        }
        counted = defaultdict[int, float](float)
        for (key, _), (*_, claims) in pairs.items():
            counted[key] += claims
        return {key: RestatedChance.of(fit, amounts, counted[key[0]]) for key, (amounts, fit, _) in pairs.items()}

    def _growth_of(self, group: Group) -> RestatedChance | None:
        """A stated probability is that of the year priced already."""
        return self.count_growth.get((id(group.severity or group.damage), id(group.counted)))

    def block(self, group: Group, whole: Group | None = None) -> Block:
        """`whole` is the group that this one was split from."""
        return group.block(self._order, self.cover or Cover(), self.threads, self._growth_of(whole or group))

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        amounts = [getattr(group.severity or group.damage, "fitted_claims", None) for group in self.groups]
        if not any(amounts) and not any(group.counted for group in self.groups):
            return ()
        streams = []
        for group, past, block in zip(self.groups, amounts, self.regimes.kinds[0].blocks, strict=True):  # type: ignore[attr-defined]
            count, fit, growth = None, group.counted, self._growth_of(group)
            if fit and fit.experience:
                claims, exposure = fit.experience
                recorded = (
                    group.policies * claims / exposure * group.chance.point_values.mean() / fit.point_values.mean()
                )
                factor = (
                    np.average(growth.by_chance, weights=fit.point_values) * growth.by_amounts.mean() if growth else 1.0
                )
                restated = recorded * factor
                count = PastCount(recorded, 1 / max(claims, 1) * max(1 - claims / exposure, 0), restated)
            paid = PastPayment.of(past, block.schedule, (group.cover or self.cover or Cover()).deductible)
            modelled = block.payments.arrivals.mean().mean(), block.payments.mean().mean()
            streams.append(Stream(*modelled, count, paid, fit))
        economy = ["The model also allows for the economy's bad years."] * bool(self.economy)
        return burning_cost(streams, float(self.mean().mean()), [*self.limit_warnings, *economy])

    def _regimes_of(self, blocks: Sequence[Block], copula: Copula | None, simulation: Simulation) -> Regimes:
        order, economy, certain = self._order, self.economy, np.ones((1, self.draws))

        def book(own: Sequence[Block]) -> Book:
            return DependentBook(own, simulation, copula.take_draws(order(copula))) if copula else Book(own, simulation)

        if economy is None:
            return Regimes([book(blocks)], certain)
        bad = economy.chance.point_values[order(economy.chance)]
        if economy.type == "urn":
            announce("Working through the urn")
            counts = claim_counts(self.size, blocks[0].chance[0], bad[0], float(economy.added_balls or 0))
            return Regimes([book([replace(blocks[0], counts=Urn(counts, self.draws))])], certain)
        factor = 1.0 if economy.claim_factor is None else economy.claim_factor
        worse = [replace(block, chance=np.minimum(block.chance * factor, 1)) for block in blocks]
        return Regimes([book(blocks), book(worse)], np.array([1 - bad, bad]), economy.unpaid or 0.0)

    @cached_property
    def _split_replicates(self) -> Replicates[Risk] | None:
        if not any(group.halves for group in self.groups):
            return None
        finer = []
        for group in self.groups:
            for policies, factor, insured in group.halves or [(group.policies, 1.0, group.sum_insured)]:
                block = self.block(replace(group, policies=policies, sum_insured=insured), group)
                finer.append(replace(block, chance=np.minimum(block.chance * factor, 1)))
        simulation = Simulation(threads=self.threads, seed=self.seed)
        first, second = (
            self._regimes_of(blocks, None, simulation).first_draws(SPLIT_DRAWS)
            for blocks in (list(map(self.block, self.groups)), finer)
        )
        # Merging moves all draws alike, so it widens no interval.
        return Replicates(first.mixed(first.kinds), second.mixed(second.kinds), share=HALVING_SHARE, within=0.0)

    def input_replicates(self) -> Replicates[Risk] | None:
        return self._split_replicates

    @cached_property
    def _mixed(self) -> Risk:
        return self.regimes.mixed(self.regimes.kinds)

    def delegate(self) -> Risk:
        return self._mixed

    def family_of_draws(self) -> list[Array]:
        blocks = self.regimes.kinds[0].blocks  # type: ignore[attr-defined]
        amounts = (one for block in blocks for one in (block.house.parts.values() if block.house else [block.amount]))
        return list({labels.tobytes(): labels for labels in family_labels(*amounts)}.values())

    def accounts(self, basis: str) -> Accounts:
        regimes = self.regimes
        unpaid = (
            (lambda premium: Proxy(regimes.mixed(regimes.kinds, premium), self, self.warnings))
            if regimes.unpaid
            else None
        )
        return Accounts(self.on_basis(basis), self.mean(), 0.0, 0.0, unpaid)
