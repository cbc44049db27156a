"""The counts of claims that go with a fit of amounts."""

from dataclasses import dataclass

from bayesact.arrivals.base import PastCount, Process
from bayesact.numerics.arrays import Array


@dataclass(frozen=True)
class TiedCounts:
    """A risk that is worked out for another is given that one's counts, so that nothing is tied twice."""

    paired: Process  # each draw goes with the same draw of the amounts
    whole: Process  # with all its draws, which judge whether a horizon makes sense
    past: PastCount | None = None
    warnings: tuple[str, ...] = ()

    def take(self, rows: Array) -> "TiedCounts":
        """For a risk of these draws alone. A shorter set is repeated."""
        return TiedCounts(self.paired.take_draws(rows % self.paired.draws), self.whole)
