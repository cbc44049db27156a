"""A model file's [cover]."""

from bayesact.analysis.sections.base import Section
from bayesact.risks.core.cover import Cover


class CoverSection(Section):
    deductible: float = 0.0
    limit: float | None = None

    def _check(self) -> None:
        self.cover()

    def cover(self) -> Cover:
        return Cover(deductible=self.deductible, limit=self.limit)
