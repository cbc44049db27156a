"""A risk of one loss, which falls due at the end of each year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import numpy as np

from bayesact.arrivals import process
from bayesact.distributions.layers import Exponential
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.simulation import SimulationOptions


@dataclass(frozen=True, eq=False)
class SingleLoss(Collective):
    """A collective risk whose claims come exactly a year apart. So its aggregate loss needs no grid."""

    severity: Tabulated

    settles_yearly = True

    @classmethod
    def of(cls, loss: Tabulated, cover: Cover, **options: Unpack[SimulationOptions]) -> "SingleLoss":
        return cls(process("renewal", waits={"family": "constant", "value": 1}), loss, cover=cover, **options)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return self.severity.mean(), self.severity.variance()

    def log_mgf(self, rate: float) -> Array:
        return np.logaddexp(0, self.severity.log_layer(Exponential(rate), 0.0, np.inf))

    def tilted_mean(self, rate: float) -> Array:
        weighted = self.severity.log_layer(Exponential(rate, True), 0.0, np.inf)
        return np.where(np.isposinf(weighted), np.inf, np.exp(weighted - self.log_mgf(rate)))

    def tail_index(self) -> Array:
        return self.severity.tail_index()

    def work_out(self) -> AggregateLoss:
        with np.errstate(all="ignore"):
            return AggregateLoss(self.severity.as_table(), np.arange(self.draws))


def cover_to_top(loss: Tabulated) -> Cover:
    """A limit at the largest amount of a loss that is bounded, so that a grid keeps any jump there."""
    top = float(loss.x[:, -1].max())
    return Cover(limit=top if top > 0 and np.isinf(loss.decay).all() else None)
