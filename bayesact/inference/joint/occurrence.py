"""Which parts of a loss occur together: a Dirichlet posterior over their combinations."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bayesact.errors import InputError, check_choice, check_number
from bayesact.inference.engine.fitter import Sampling
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options

type Pattern = tuple[bool, ...]


def without_occurrence(priors: Options | None) -> Options | None:
    """The copula's own priors."""
    return {key: one for key, one in priors.items() if key != "occurrence"} if isinstance(priors, Mapping) else priors


def prior_rows(priors: object, names: Sequence[str]) -> dict[Pattern, float]:
    """The rows that a stated prior is worth, for each combination that it names."""
    stated = priors.get("occurrence", {}) if isinstance(priors, Mapping) else {}
    if not isinstance(stated, Mapping):
        raise InputError(
            f"priors.occurrence must give a number of rows for combinations of parts, such as "
            f'{{ "{names[0]}" = 2, "{names[0]} + {names[1]}" = 5 }}.'
        )
    found = {}
    for key, rows in stated.items():
        parts = [key] if key in names else [part.strip() for part in str(key).split("+")]
        chosen = [check_choice("part in priors.occurrence", part, names) for part in parts]
        found[tuple(name in chosen for name in names)] = check_number(f"priors.occurrence.{key}", rows, above=0)
    return found


def fit_patterns(occurs: Array, stated: Mapping[Pattern, float], sampling: Sampling) -> tuple[Array, Array]:
    """The combinations that were seen or stated, and that of all parts; and the draws of their probabilities."""
    seen = Counter(map(tuple, occurs.T.tolist()))
    patterns = sorted({*seen, *stated, (True,) * len(occurs)}, key=lambda pattern: (-seen[pattern], pattern))
    rows = [seen[pattern] + stated.get(pattern, 1 / len(patterns)) for pattern in patterns]
    draws = stream(sampling.seed, "occurrence").dirichlet(rows, sampling.draws)
    return np.array(patterns), draws / draws.sum(axis=1, keepdims=True)
