"""Fitting a copula from ranks alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesact.errors import InputError, warn
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.pseudo_observations import Ranked
from bayesact.inference.copula.request import Request
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger, aligned
from bayesact.inference.joint.part_rows import named_columns, refuse_identical, same_rows
from bayesact.inference.results.provenance import traced
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.tables import as_flags


@traced
def fit_copula(
    data: Any,
    family: str | Sequence[str] = "auto",
    *,
    censored: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: Any,
) -> CopulaFit:
    """Fit a copula from ranks alone, with no model of the columns.

    data: a table, or columns by name. Values may be tied, of any sign, or missing.
    family: a name, "auto", or a list of names to compare and average.
    censored: for any column by name, a yes/no column that says where the true value is at least the one given.
    priors: a distribution for any parameter, by name. Any other keyword holds the parameter of that name fixed.
    """
    sampling, columns = Sampling(sampler, draws, seed), same_rows(named_columns(data, "data"))
    request = Request.of(family, fixed, priors, len(columns), list(columns))
    if request.known:
        raise InputError(
            f"The {request.names[0]} copula has nothing left to fit. Use copula(), or leave out a parameter."
        )
    if not isinstance(censored, Mapping | None):
        raise InputError("censored must map the names of columns to yes/no columns.")
    check_names("The data, for censored,", censored or {}, list(columns))
    values = {name: column.to_numpy() for name, column in columns.items()}
    refuse_identical(values)
    ledger = Ledger(next(iter(columns.values())).index, "fit of the copula")
    ledger.drop(np.isnan(list(values.values())).all(axis=0), "every column is missing")
    sources = []
    for name, column in columns.items():
        flags = (censored or {}).get(name, np.zeros(len(column), dtype=bool))
        x, cut = values[name][ledger.used], aligned(flags, "censored", column, as_flags).to_numpy()[ledger.used]
        rows = np.flatnonzero(~np.isnan(x))
        if len(np.unique(x[rows])) < 2:
            raise InputError(f"'{name}' does not vary, so it has no ranks. Leave it out.")
        if len(rows) < len(x):
            ledger.warnings.append(f"'{name}' is missing in {ledger.name(np.isnan(values[name]))}; the rest is used.")
        sources.append(Ranked(x[rows], cut[rows], rows, len(x)))
    fit = CopulaGivenMarginals(list(columns), sources, ledger.tally(), request, sampling).fit()
    fit.warnings = (*ledger.warnings, *fit.warnings)
    warn(fit.warnings)
    return fit
