"""An intensity of rate × (1 + amplitude × cos 2π(t − peak)).

It is fitted as rate × (1 + cosine × cos 2πt + sine × sin 2πt), which stays regular where there is no season.
"""

import numpy as np

from bayesact.arrivals.intensity import RATE, Intensity
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter

TURN = 2 * np.pi


def _within_circle(m: Maths, z: Tensor, p: Values) -> Tensor:
    return m.sqrt(1 - p["cosine"] ** 2) * m.tanh(0.75 * z)


WAVE = (
    Parameter("cosine", spread=1.5, lower=-1.0, upper=1.0),
    Parameter("sine", lower=-1.0, upper=1.0, transform=_within_circle),
)


class Seasonal(Intensity):
    family = "seasonal"
    parameter_specs = (RATE, Parameter("amplitude", closed=True), Parameter("peak", lower=-np.inf, default=0.5))
    traits = ("years alike", "within year", "optional size")

    def _check_together(self, p: Values) -> None:
        if (p["amplitude"] > 1).any():
            cause = "an amplitude above 1 makes the intensity negative"
            raise InputError(f"The seasonal process: {cause}. It is a share of the rate.")

    @staticmethod
    def integral(m: Maths, start: Tensor, end: Tensor, p: Values) -> Tensor:
        if "cosine" in p:
            cosine, sine = p["cosine"], p["sine"]
        else:
            cosine, sine = p["amplitude"] * np.cos(TURN * p["peak"]), p["amplitude"] * np.sin(TURN * p["peak"])
        wave = cosine * (m.sin(TURN * end) - m.sin(TURN * start)) - sine * (m.cos(TURN * end) - m.cos(TURN * start))
        return p["rate"] * (end - start + wave / TURN)

    def negative_within(self, years: float) -> Array:
        return self.parameters["amplitude"] > 1


def amplitude_and_peak(cosine: Array, sine: Array) -> dict[str, Array]:
    """The peaks are put within half a year of their centre, so that one near New Year has a short interval."""
    centre = np.arctan2(sine.mean(), cosine.mean()) / TURN % 1
    peak = centre + (np.arctan2(sine, cosine) / TURN - centre + 0.5) % 1 - 0.5
    return {"amplitude": np.hypot(cosine, sine), "peak": peak}
