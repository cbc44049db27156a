"""A model file's [simulation]."""

from pydantic import Field

from bayesact.analysis.sections.base import Section, Whole
from bayesact.numerics.cluster import check_address
from bayesact.risks.core.simulation import Simulation


class SimulationSection(Section):
    method: str = "auto"
    paths: Whole | None = None
    threads: Whole | None = None
    scheduler: str | None = Field(default=None, exclude=True)  # it is the run's, and no risk's

    def _check(self) -> None:
        Simulation(**self.model_dump())
        if self.scheduler is not None:
            check_address(self.scheduler)
