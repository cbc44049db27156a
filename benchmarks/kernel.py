"""Times 100,000 years of Poisson 200 × lognormal against PAL and cache-blocked NumPy, and checks how it scales.

Run it alone on the machine: uv run --with proteusllp-actuarial-library python benchmarks/kernel.py
"""

import resource
import subprocess
import sys
import time

import numpy as np

RATE, MU, SIGMA, YEARS = 200, 0.787, 0.717, 100_000


def with_bayesact(years):
    import bayesact as ba

    return ba.Collective(ba.process("poisson", rate=RATE), ba.distribution("lognormal", mu=MU, sigma=SIGMA)).sample(
        years
    )


def with_numpy(years):
    rng = np.random.default_rng(0)
    counts, totals, buffer = rng.poisson(RATE, years), np.empty(years), np.empty(2**16)
    for start in range(0, years, 128):  # about 200 kB of claims, which stay in the cache
        block = counts[start : start + 128]
        claims = rng.standard_normal(out=buffer[: block.sum()])
        claims *= SIGMA
        claims += MU
        totals[start : start + 128] = np.add.reduceat(np.exp(claims, out=claims), np.cumsum(block) - block)
    return totals


def with_pal(years):
    from pal import config, distributions
    from pal.frequency_severity import FrequencySeverityModel

    config.n_sims = years
    model = FrequencySeverityModel(distributions.Poisson(RATE), distributions.LogNormal(MU, SIGMA))
    return np.asarray(model.generate().aggregate().values)


def timed(simulate, years, repeats):
    """The median time after a warm-up, and the totals."""
    simulate(2_000)
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        totals = simulate(years)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), totals


def peak_without_output(years):
    """In MB, in a process of its own."""
    found = subprocess.run([sys.executable, __file__, str(years)], capture_output=True, text=True, check=True)
    return float(found.stdout) - 8 * years / 2**20


if __name__ == "__main__" and len(sys.argv) > 1:
    with_bayesact(int(sys.argv[1]))
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
elif __name__ == "__main__":
    with_bayesact(2_000)  # fills the cache of compiled code
    memory = [peak_without_output(years) for years in (YEARS, 10 * YEARS)]
    print("exact: mean 568.14, 99.5% quantile 709.47")
    times = {}
    for name, simulate, repeats in (("bayesact", with_bayesact, 21), ("NumPy", with_numpy, 7), ("PAL", with_pal, 3)):
        times[name], totals = timed(simulate, YEARS, repeats)
        print(
            f"{name:<9}{times[name]:7.3f} s {RATE * YEARS / times[name] / 1e6:6.0f} million claims a second"
            f"{times[name] / times['bayesact']:6.1f} ×   "
            f"mean {totals.mean():.2f}, quantile {np.quantile(totals, 0.995):.2f}"
        )
    ratio = timed(with_bayesact, 10 * YEARS, 7)[0] / times["bayesact"]
    print(f"ten times the years: {ratio:.1f} times as long; memory {memory[0]:.0f} MB, then {memory[1]:.0f} MB")
