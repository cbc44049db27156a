"""Every family against mpmath, far beyond where a probability underflows."""

from functools import cache

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from bayesact.distributions import distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.scaled import Scaled
from bayesact.distributions.truncated import Truncated
from bayesact.inference.engine.tensor_maths import PYTENSOR

SPLICED = {"mu": 0.2, "sigma": 0.8, "splice": 4, "tail_probability": 0.1, "tail_xi": 0.3, "tail_sigma": 2}
CASES = [
    ("exponential", {"mean": 2.5}),
    *(("gamma", {"shape": shape, "scale": 2}) for shape in (0.01, 2.5, 3_000)),
    *(("lognormal", {"mu": 0.3, "sigma": sigma}) for sigma in (0.01, 4)),
    *(("weibull", {"shape": shape, "scale": 2}) for shape in (0.1, 40)),
    ("lomax", {"alpha": 3.5, "scale": 3}),
    ("pareto", {"alpha": 3.2, "minimum": 0.5}),
    *(("burr", {"alpha": 1.7, "tau": tau, "scale": 2}) for tau in (0.3, 30)),
    *(("gpd", {"xi": xi, "sigma": 2}) for xi in (-0.002, 0, 0.3, 4)),
    *(("inverse_gaussian", {"mean": 2, "shape": shape}) for shape in (0.001, 3, 5_000)),
    ("normal", {"mu": 0, "sigma": 1.5}),
    *(("student_t", {"df": df, "mu": 0, "sigma": 1.5}) for df in (0.5, 1, 2, 5, 30, 1_000, 1e5)),
    *(("beta", {"a": a, "b": b, "maximum": 4}) for a, b in ((2, 0.7), (0.5, 400), (400, 2.5), (2_000, 3_000))),
    ("uniform", {"lower": 0, "upper": 4}),
    ("uniform", {"lower": -4, "upper": 0}),
    ("histogram", {"edges": [0, 4, 16], "cumulative": [0, 0.25, 1]}),
    ("spliced", SPLICED),
]
SIZES = [1e-300, 1e-160, 1e-70, 1e-20, 1e-9, 1e-3, 0.3, 0.9, 1.7, 3.1, 3.9, 4 - 2**-30, 25, 70, 900, 2_500, 12_000]
SIZES += [1e6, 1e12, 1e20, 1e70, 1e160, 1e300]


def amounts(own):
    least, most = own.quantile([0, 1])[0]
    return [x for x in (*np.negative(SIZES), *SIZES) if least < x < most]


def normal_below(z):
    return mp.ncdf(z) if z > -1e50 else mp.npdf(z) / -z


def beta_below(a, b, x):
    if x > a / (a + b):
        return None
    return x**a * (1 - x) ** b / a / mp.beta(a, b) * mp.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6)


def by_hazard(total, hazard):
    return hazard * mp.exp(-total), -mp.expm1(-total), mp.exp(-total)


def formulas(family, x, p):
    """The density, and the probabilities below and above, of which the larger may be left out."""
    match family, *p.values():
        case "exponential", mean:
            return by_hazard(x / mean, 1 / mean)
        case "weibull", shape, scale:
            return by_hazard((x / scale) ** shape, shape / x * (x / scale) ** shape)
        case "lomax", alpha, scale:
            return by_hazard(alpha * mp.log1p(x / scale), alpha / (scale + x))
        case "pareto", alpha, minimum:
            return by_hazard(alpha * mp.log(x / minimum), alpha / x)
        case "burr", alpha, tau, scale:
            return by_hazard(alpha * mp.log1p((x / scale) ** tau), alpha * tau / x / (1 + (scale / x) ** tau))
        case "gpd", xi, sigma:
            return by_hazard(mp.log1p(xi * x / sigma) / xi if xi else x / sigma, 1 / (sigma + xi * x))
        case "gamma", shape, scale:
            z = x / scale
            ends = (mp.gammainc(shape, 0, z, True), None) if z < shape else (None, mp.gammainc(shape, z, mp.inf, True))
            return z**shape * mp.exp(-z) / x / mp.gamma(shape), *ends
        case "normal", mu, sigma:
            return mp.npdf(x, mu, sigma), normal_below((x - mu) / sigma), normal_below((mu - x) / sigma)
        case "lognormal", *_:
            density, *ends = formulas("normal", mp.log(x), p)
            return density / x, *ends
        case "inverse_gaussian", mean, shape:
            z = mp.sqrt(shape / x) * (x / mean - 1)
            back = mp.exp(2 * shape / mean) * normal_below(-mp.sqrt(shape / x) * (x / mean + 1))
            return mp.sqrt(shape / x**3) * mp.npdf(z), normal_below(z) + back, normal_below(-z) - back
        case "student_t", df, mu, sigma:
            rest = 1 / (1 + ((x - mu) / sigma) ** 2 / df)
            outer = (beta_below(df / 2, mp.mpf(0.5), rest) or 1 - beta_below(mp.mpf(0.5), df / 2, 1 - rest)) / 2
            density = rest ** ((df + 1) / 2) / mp.beta(df / 2, 0.5) / mp.sqrt(df) / sigma
            return density, *((outer, None) if x < mu else (None, outer))
        case "beta", a, b, top:
            density = (x / top) ** (a - 1) * (1 - x / top) ** (b - 1) / mp.beta(a, b) / top
            return density, beta_below(a, b, x / top), beta_below(b, a, 1 - x / top)
        case "uniform", lower, upper:
            return 1 / (upper - lower), (x - lower) / (upper - lower), (upper - x) / (upper - lower)
        case "spliced", mu, sigma, splice, chance, xi, scale:
            if x > splice:
                density, _, above = formulas("gpd", x - splice, {"xi": xi, "sigma": scale})
                return chance * density, None, chance * above
            (density, below, _), whole = (formulas("lognormal", at, {"mu": mu, "sigma": sigma}) for at in (x, splice))
            return (1 - chance) * density / whole[1], (1 - chance) * below / whole[1], None


def exact(family, parameters, x):
    """The logs of the density, the distribution function and the survival function."""
    if family == "histogram":
        return exact("uniform", {"lower": 0, "upper": 16}, x)
    # The inverse Gaussian's tail is the difference of two terms that agree to as many digits as x has.
    with mp.workdps(40 + 2 * int(abs(np.log10(abs(x)))) * (family == "inverse_gaussian")):
        density, below, above = formulas(family, mp.mpf(x), {k: mp.mpf(v) for k, v in parameters.items()})
        low = above is None or (below is not None and below < above)
        ends = (mp.log(below), mp.log1p(-below)) if low else (mp.log1p(-above), mp.log(above))
        return [float(value) for value in (mp.log(density), *ends)]


@cache
def reference(case):
    own = distribution(CASES[case][0], **CASES[case][1])
    x = np.array(amounts(own))
    return own, x, np.transpose([exact(*CASES[case], one) for one in x])


# A probability's log is good to about 1e-16 times the terms that cancel in it, which here reach 1e7.
CLOSE = {"rtol": 1e-8, "atol": 1e-300}


@pytest.mark.parametrize("case", range(len(CASES)), ids=[family for family, _ in CASES])
def test_logs_and_their_inverse(case):
    own, x, logs = reference(case)
    np.testing.assert_allclose([own.log_density(x)[0], own.log_cdf(x)[0], own.log_survival(x)[0]], logs, **CLOSE)
    # An amount can be found again only where its log survival is a float, and differs from that at 0.
    known = (logs[2] < -1e-300) & np.isfinite(logs[2]) & ~np.isclose(logs[2], -np.log(2))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(own.inverse_survival(logs[2:, known])[0], x[known], rtol=1e-7)


@pytest.mark.parametrize("family", [name for name in dict(CASES) if name != "histogram"])
def test_the_pytensor_twin_and_its_slope(family):
    found = [reference(case) for case in range(len(CASES)) if CASES[case][0] == family]
    kind, x, p = type(found[0][0]), pt.dvector(), {name: pt.dscalar() for name in found[0][0].parameters}
    outputs = [kind.log_density_formula(PYTENSOR, x, p), kind.log_survival_formula(PYTENSOR, x, p)]
    function = pytensor.function([x, *p.values()], [*outputs, pt.grad(outputs[1].sum(), x)], Mode("py", None))
    for own, at, (density, _, survival) in found:
        with np.errstate(all="ignore"):
            *logs, slope = function(at, *(value[0] for value in own.parameters.values()))
        known = np.isfinite(survival)
        np.testing.assert_allclose(np.array(logs)[:, known], [density[known], survival[known]], **CLOSE)
        # The hazard is a difference of logs, so it keeps five digits while they are below 1e6 and no step underflows.
        known = (survival > -1e6) & (density + np.log(np.abs(at)) > survival - 700) & (abs(np.log10(abs(at))) < 100)
        np.testing.assert_allclose(slope[known], -np.exp(density[known] - survival[known]), rtol=1e-5, atol=1e-290)


def test_the_lower_tail_passes_through_a_threshold_a_factor_and_a_blend():
    parameters = {"mu": 0.3, "sigma": 0.01}
    own = Scaled(
        Truncated(distribution("lognormal", **parameters), np.array([0.1, 0.2]), np.full(2, 0.5)), np.full(1, 2)
    )
    found = BlendedDistribution([own], np.zeros(1, dtype=int)).log_cdf([0.1, 0.6, 2.7])[0]
    assert found == pytest.approx([-np.inf, *(exact("lognormal", parameters, x)[1] for x in (0.3, 1.35))])
