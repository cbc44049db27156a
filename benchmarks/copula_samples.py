"""Times a million rows of three 10-dimensional copulas against PAL and statsmodels.

uv run --group peers python benchmarks/copula_samples.py
"""

import time
from functools import partial

import numpy as np
from pal import copulas as pal
from scipy import stats
from statsmodels.distributions.copula import api as sm

import bayesact as ba

ROWS, COLUMNS, REPEATS = 1_000_000, 10, 7
MATRIX = np.where(np.eye(COLUMNS), 1, np.sin(np.pi / 4))  # Kendall's τ is 0.5 throughout


def contenders(ours, theirs, plain):
    return {
        "bayesact": partial(ours.sample, ROWS),
        "PAL": partial(theirs.generate, ROWS),
        "statsmodels": partial(plain.rvs, ROWS),
    }


CASES = {
    "t": contenders(
        ba.copula("student_t", correlation=MATRIX, df=4),
        pal.StudentsTCopula(MATRIX, 4),
        sm.StudentTCopula(MATRIX, 4, COLUMNS),
    ),
    "Clayton": contenders(
        ba.copula("clayton", theta=2, dimension=COLUMNS),
        pal.ClaytonCopula(2, COLUMNS),
        sm.ClaytonCopula(2, COLUMNS),
    ),
    "Gumbel": contenders(
        ba.copula("gumbel", theta=2, dimension=COLUMNS),
        pal.GumbelCopula(2, COLUMNS),
        sm.GumbelCopula(2, COLUMNS),
    ),
}


def kendall(sample):
    first, second = sample.T[:2] if isinstance(sample, np.ndarray) else (sample[k].values for k in (0, 1))
    return stats.kendalltau(first, second)[0]


for family, samplers in CASES.items():
    taus = {name: kendall(sample()) for name, sample in samplers.items()}  # also the warm-up
    seconds = {name: [] for name in samplers}
    for _ in range(REPEATS):  # in turns, so that a busy spell slows all alike
        for name, sample in samplers.items():
            start = time.perf_counter()
            sample()
            seconds[name].append(time.perf_counter() - start)
    medians = {name: np.median(times) for name, times in seconds.items()}
    for name, median in medians.items():
        print(f"{family:<8}{name:<12}{median:7.3f} s {median / medians['bayesact']:6.1f} ×   τ {taus[name]:.3f}")
