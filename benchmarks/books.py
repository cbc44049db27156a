"""A million policies against 100,000; and the sweep of ten dependent policies against plain NumPy simulation.

Run it alone on the machine: uv run python benchmarks/books.py. The policies are simulated.
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from measuring import peak_megabytes
from scipy import special

import bayesact as ba

TAUS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.95)
EXACT = {
    "clayton": (15.393, 16.899, 19.503, 21.641, 23.572, 25.937),
    "gumbel": (15.678, 18.729, 22.522, 24.655, 25.856, 26.434),
    "gaussian": (15.494, 17.694, 21.238, 23.773, 25.477, 26.422),
}
ROWS, BLOCKS = 50_000, 20


def price(policies):
    """Every policy has its own sum insured and probability, and the damage has 1,000 draws."""
    rng = np.random.default_rng(0)
    chances, sums = rng.uniform(0.002, 0.02, policies), rng.lognormal(12, 0.8, policies)
    damage = ba.distribution("lognormal", mu=rng.normal(-3, 0.03, 1_000), sigma=rng.normal(1.2, 0.02, 1_000))
    start = time.perf_counter()
    book = ba.Individual(ba.group_policies(chances, sum_insured=sums, damage=damage))
    found = ba.premium(book, "percentile", level=0.995, per="policy")
    seconds = time.perf_counter() - start
    peak = peak_megabytes()
    print(f"{policies:>9,} policies {seconds:6.1f} s {peak:6.0f} MB   premium {found.value:.2f} ± {found.mc_error:.2f}")


def simulated_premium(family, tau, rng):
    if family == "gaussian":
        rho = np.sin(np.pi * tau / 2)
        scores = np.sqrt(rho) * rng.standard_normal((ROWS, 1)) + np.sqrt(1 - rho) * rng.standard_normal((ROWS, 10))
        totals = -special.log_ndtr(-scores).sum(axis=1)
    elif family == "clayton":
        theta = 2 * tau / (1 - tau)
        log_u = -np.log1p(rng.standard_exponential((ROWS, 10)) / rng.gamma(1 / theta, size=(ROWS, 1))) / theta
        totals = -np.log(-np.expm1(log_u)).sum(axis=1)
    else:
        a, angle = 1 - tau, rng.uniform(0, np.pi, (ROWS, 1))
        spread = (np.sin(tau * angle) / rng.standard_exponential((ROWS, 1))) ** (tau / a)
        frailty = np.sin(a * angle) / np.sin(angle) ** (1 / a) * spread
        totals = -np.log(-np.expm1(-((rng.standard_exponential((ROWS, 10)) / frailty) ** a))).sum(axis=1)
    return 10 + 1.6449 * totals.std()


def sweep():
    exact, seconds = np.ravel(list(EXACT.values())), []
    for _ in range(3):
        start = time.perf_counter()
        found = ba.run(Path(__file__).parents[1] / "models/dependent_policies.toml").sweep.value.to_numpy()
        seconds.append(time.perf_counter() - start)
    ours, error = np.median(seconds), np.sqrt(np.mean((found / exact - 1) ** 2))
    print(f"bayesact {ours:7.2f} s, root mean square error {error:.4%} (the table's rounding included)")
    rng, start = np.random.default_rng(0), time.perf_counter()
    blocks = np.array([[simulated_premium(name, tau, rng) for _ in range(BLOCKS)] for name in EXACT for tau in TAUS])
    plain, noise = time.perf_counter() - start, np.sqrt(np.mean(blocks.var(axis=1, ddof=1) / BLOCKS / exact**2))
    seen = np.sqrt(np.mean((blocks.mean(axis=1) / exact - 1) ** 2))
    print(f"NumPy    {plain:7.2f} s, standard error {noise:.4%} ({seen:.4%} seen), {ROWS * BLOCKS:,} years a cell")
    needed = plain * (noise / error) ** 2
    print(
        f"At bayesact's accuracy, by the square-root law, NumPy takes {needed:,.0f} s: {needed / ours:,.0f} times as "
        "long"
    )


warnings.simplefilter("ignore")
if len(sys.argv) > 1:
    price(int(sys.argv[1]))
else:
    for size in (100_000, 1_000_000):
        subprocess.run([sys.executable, __file__, str(size)], check=True)
    sweep()
