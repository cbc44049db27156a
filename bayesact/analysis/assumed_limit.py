"""A limit on each claim that was assumed, not stated: when `price` needs one, and what the answers owe to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from bayesact.analysis.built import Built
from bayesact.analysis.kinds.base import ASSUMED, ModelFile
from bayesact.analysis.run_context import RunContext
from bayesact.measures.core.beside import needs_a_cap
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.moments import expected
from bayesact.risks.core.capping import MULTIPLE, capped
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.reinsured import bare

FACTOR = 10
MOST_DRAWS = 0.5


def wants_a_limit(risk: Risk) -> bool:
    """Where most draws have no mean, the tail is what the data show, and a limit would only hide that."""
    mean = expected(risk)
    return needs_a_cap(mean) and mean.infinite_share < MOST_DRAWS


@dataclass(frozen=True)
class AssumedLimit:
    limit: float
    rule: float  # what the rule gives for the fitted claims; an edit of the model file may have parted the two
    unlimited: Estimate  # the mean
    smaller: dict[str, Estimate]
    larger: dict[str, Estimate]

    @classmethod
    def of(
        cls, model: ModelFile, limit: float, context: RunContext, answer: Callable[[Built], dict[str, Estimate]]
    ) -> Self:
        """The fits are kept in the context."""
        unlimited = bare(model.with_limit(None).assemble(context).risk)
        rule = found.largest_claim if (found := capped(unlimited)) else math.nan
        smaller, larger = (answer(model.with_limit(x).assemble(context)) for x in (limit / FACTOR, limit * FACTOR))
        return cls(limit, rule, expected(unlimited), smaller, larger)

    @property
    def by_rule(self) -> bool:
        return math.isclose(self.limit, self.rule)

    @property
    def warning(self) -> str:
        """To take the place of the model file's own, which has no figures."""
        share, text = self.unlimited.infinite_share, f"No claim is taken to pay more than {self.limit:,.10g}"
        text += ", ten times the largest claim. " if self.by_rule else ". "
        if self.limit < self.rule / MULTIPLE:
            text += "That is less than the largest claim, so the answers are probably too low. "
        if share >= MOST_DRAWS:
            text += "Without a limit, most of the posterior draws have no mean, so the limit decides the answers. "
        elif share:
            text += f"Without a limit, {100 * share:.2g}% of the posterior draws have no mean, and nor has the total. "
        elif needs_a_cap(self.unlimited):
            text += "Without a limit, a few extreme draws dominate the mean. "
        return text + ASSUMED

    def to_dict(self) -> dict[str, object]:
        return {
            "limit": self.limit,
            "by_rule": self.by_rule,
            "infinite_share": self.unlimited.infinite_share,
            "smaller": {"limit": self.limit / FACTOR, "estimates": self.smaller},
            "larger": {"limit": self.limit * FACTOR, "estimates": self.larger},
        }
