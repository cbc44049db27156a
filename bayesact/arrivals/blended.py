"""A process whose draws come from several families."""

from collections.abc import Sequence

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import Blend, by_part


class BlendedProcess(Blend[Process], Process):
    mean = by_part(Process.mean)
    variance = by_part(Process.variance)
    raw_sample = by_part(Process.raw_sample)
    expected_count = by_part(Process.expected_count)
    negative_within = by_part(Process.negative_within)
    log_pgf = by_part(Process.log_pgf, split=True)
    log_pgf_slope = by_part(Process.log_pgf_slope, split=True)

    def take_draws(self, rows: Array) -> Process:
        return self._take(rows, BlendedProcess)

    def unblended(self) -> Sequence[Process]:
        return self.components

    def scaled(self, factor: Array) -> Process:
        factor = np.broadcast_to(factor, self.draws)
        parts = [part.scaled(factor[self.part_of_draw == index]) for index, part in enumerate(self.components)]
        return BlendedProcess(parts, self.part_of_draw)
