"""The figure that an actuary would work out by hand, to stand beside the model's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlainFigure:
    """An expected loss by a classical method, and the model's own on the same footing.

    `error` is the plain figure's standard error. It comes from the data alone and never from the posterior, which is
    widest just when the model is most wrong. `reasons` are full sentences on what the model does that the plain
    method does not, the weightiest first. `footing` says what both figures are, where that is not simply the risk's
    expected loss, such as "before the tail and any discount".
    """

    method: str  # such as "burning cost" or "chain ladder"
    value: float
    error: float
    ours: float
    reasons: tuple[str, ...] = ()
    footing: str = ""
