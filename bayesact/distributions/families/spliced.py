"""A body between `location` and `splice`, joined to a generalised Pareto tail.

A claim exceeds the splice with `tail_probability`. Below the splice it follows the body, rescaled to the
remaining probability.
"""

from dataclasses import replace
from functools import cache
from typing import ClassVar

import numpy as np

from bayesact.distributions.families.gpd import GeneralisedPareto
from bayesact.distributions.family import Family
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


def _tail(p: Values) -> Values:
    return {"xi": p["tail_xi"], "sigma": p["tail_sigma"], "location": p["splice"]}


class Spliced(Family):
    """`spliced_family` makes the class for each body."""

    family = "spliced"
    body: ClassVar[type[Family]]
    _is_smooth = False

    def _check_together(self, p: Values) -> None:
        if (p["location"] >= p["splice"]).any():
            raise InputError("The spliced distribution: 'splice' must be greater than 'location'.")

    @classmethod
    def _body_ends(cls, m: Maths, p: Values) -> tuple[Tensor, Tensor]:
        """The body's log survival at the location, and the log of its share from there to the splice."""
        floor = m.maximum(p["location"], 1e-100 * p["splice"])
        start = m.where(p["location"] > 0, cls.body.log_survival_formula(m, floor, p), 0.0)
        return start, m.log1mexp(cls.body.log_survival_formula(m, p["splice"], p) - start)

    @classmethod
    def log_density_formula(cls, m: Maths, x: Tensor, p: Values) -> Tensor:
        start, share = cls._body_ends(m, p)
        body = m.log1p(-p["tail_probability"]) + cls.body.log_density_formula(m, m.minimum(x, p["splice"]), p)
        tail = m.log(p["tail_probability"]) + GeneralisedPareto.log_density_formula(m, x, _tail(p))
        return m.where(x <= p["splice"], body - start - share, tail)

    @classmethod
    def log_survival_formula(cls, m: Maths, x: Tensor, p: Values) -> Tensor:
        start, share = cls._body_ends(m, p)
        passed = -m.expm1(cls.body.log_survival_formula(m, m.minimum(x, p["splice"]), p) - start) / m.exp(share)
        tail = m.log(p["tail_probability"]) + GeneralisedPareto.log_survival_formula(m, x, _tail(p))
        return m.where(x < p["splice"], m.log1p(-(1 - p["tail_probability"]) * passed), tail)

    def _tail_part(self) -> GeneralisedPareto:
        return GeneralisedPareto(_tail(self.parameters))

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return p["location"], self._tail_part().support(_tail(p))[1]

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        body = self.body(self.parameters)
        upper, lower = body.raw_log_cdf(x), body.raw_log_cdf(p["location"])
        start, share = self._body_ends(NUMPY, p)
        return np.log1p(-p["tail_probability"]) + upper + NUMPY.log1mexp(lower - upper) - start - share

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        start, share = self._body_ends(NUMPY, p)
        passed = np.minimum(-np.expm1(log_s) / (1 - p["tail_probability"]), 1)
        body = self.body(self.parameters).inverse_survival(start + np.log1p(-passed * np.exp(share)))
        beyond = log_s - np.log(p["tail_probability"])
        return np.where(beyond > 0, np.minimum(body, p["splice"]), self._tail_part().inverse_survival(beyond))

    def tail_index(self) -> Array:
        return self._tail_part().tail_index()

    def decay_rate(self) -> Array:
        return self._tail_part().decay_rate()

    def kinks(self) -> Array:
        return self._columns["splice"]

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.body, dict(self.parameters))


@cache
def spliced_family(body: type[Family]) -> type[Spliced]:
    xi, sigma, location = GeneralisedPareto.parameter_specs
    listed = (
        *body.parameter_specs,
        Parameter("tail_probability", centre=-2.0, spread=2.0, upper=1.0),
        replace(xi, name="tail_xi"),
        replace(sigma, name="tail_sigma", centre=1.0),
        Parameter("splice", unit="scale"),
        location,
    )
    return type(f"Spliced{body.__name__}", (Spliced,), {"body": body, "parameter_specs": listed})


def _restore(body: type[Family], parameters: dict[str, Array]) -> Spliced:
    return spliced_family(body)(parameters)
