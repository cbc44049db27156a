"""Fitting a copula from ranks alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesact.errors import InputError, warn
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.options import CopulaOptions
from bayesact.inference.copula.pseudo_observations import Ranked
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger, aligned
from bayesact.inference.inputs.named_columns import Columns, named_columns, refuse_identical, same_rows
from bayesact.inference.results.provenance import traced
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options
from bayesact.tables import as_flags


@traced
def fit_copula(
    data: Columns[ColumnLike],
    family: str | Sequence[str] = "auto",
    *,
    censored: Mapping[str, ColumnLike] | None = None,
    priors: Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: ColumnLike,
) -> CopulaFit:
    """Fit a copula from ranks alone, with no model of the columns.

    Parameters
    ----------
    data : table or dict of columns
        From 2 to 20 columns. Values may be tied, of any sign, or missing.
    family : str or list of str
        A family's name, "auto", or a list of names to compare and average.
    censored : dict of columns, optional
        For any column by name, a column of yes or no that says where the true value is at least the one given.
    priors : dict, optional
        A distribution for any parameter, by name. With several families, they go under each family's name.
    sampler : {"auto", "nuts"}
        "auto" uses importance sampling, and NUTS where that fails its checks.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.
    **fixed : float or matrix
        Holds the parameter of that name fixed.

    Returns
    -------
    CopulaFit
        The copula by draw, with the fit's `summary()`, `diagnostics`, `comparison` and `warnings`.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.read_table("data/loss_alae.csv")
    >>> fit = ba.fit_copula(claims[["loss", "alae"]], "gumbel", draws=400)
    >>> print(f"{fit.parameters['theta'].mean():.1f}")
    1.4
    """
    sampling, columns = Sampling(sampler, draws, seed), same_rows(named_columns(data, "data"))
    request = CopulaOptions.of(family, fixed, priors, len(columns), list(columns))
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
    fit = CopulaGivenMarginals(list(columns), sources, ledger.row_count(), request, sampling).fit()
    fit.warnings = (*ledger.warnings, *fit.warnings)
    warn(fit.warnings)
    return fit
