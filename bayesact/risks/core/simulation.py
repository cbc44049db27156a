"""The options that say how a risk's aggregate loss is worked out."""

import math
from dataclasses import dataclass
from typing import TypedDict

from bayesact.errors import check_choice, check_whole
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.risks.core.frozen import Frozen

METHODS = ("auto", "fft", "monte_carlo")
_RANGES = {"paths": (100, 2e9), "threads": (1, 1_024), "seed": (0, math.inf)}


class SimulationOptions(TypedDict, total=False):
    method: str
    paths: int | None
    threads: int | None
    seed: int


@dataclass(frozen=True)
class Simulation:
    """`paths` counts simulated years or ruin paths over all draws. With None, the accuracy needed decides."""

    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = check_whole(name, value, least=least, most=most)

    def options(self) -> SimulationOptions:
        """As the keywords of a risk."""
        return {"method": self.method, "paths": self.paths, "threads": self.threads, "seed": self.seed}


class TakesOptions(Frozen):
    """A risk with these four among its own arguments."""

    method: str
    paths: int | None
    threads: int | None
    seed: int
    simulation: Simulation

    def _check_options(self) -> None:
        """Make the numbers whole, and gather them as `simulation`."""
        simulation = Simulation(self.method, self.paths, self.threads, self.seed)
        self._settle(simulation=simulation, **simulation.options())
