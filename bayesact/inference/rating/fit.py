"""Fitting a tariff, and credibility: read the rows, build the design, fit its regression, and warn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_choice, check_number, located, suggest, warn
from bayesact.inference.engine.dry_run import each_fit
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import Design
from bayesact.inference.rating.experience import Groups, paths, read_experience
from bayesact.inference.rating.expressions import Formula, parse_formula
from bayesact.inference.rating.fitted import MOST_DRAWS, CredibilityFit, TariffFit
from bayesact.inference.rating.regression_fit import RegressionFit, fit_regression, observe
from bayesact.inference.rating.responses import FREQUENCIES, SEVERITIES, Normal, Response, Tweedie
from bayesact.inference.rating.tariff_claims import Claims, listed_claims, policy_totals
from bayesact.inference.rating.tariff_warnings import check_factors, design_warnings, fit_warnings
from bayesact.inference.results.fit import named_warnings
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options
from bayesact.risks.aggregate.normal_approximation import NormalTotal
from bayesact.tables import Table

FAMILIES: dict[str, Mapping[str, Response]] = {
    "frequency": FREQUENCIES,
    "severity": SEVERITIES,
    "cost": {"tweedie": Tweedie()},
}
NOTABLE_IMBALANCE = 0.02  # from which it is a reason why the premium is not the observed cost
_DEFAULTS = {"frequency": "auto", "severity": "gamma", "cost": "tweedie"}
_KEYS = ("column", "formula", "family", "priors")


@dataclass(frozen=True)
class TariffPart:
    """What the user asked of the frequency, the severity or the cost."""

    name: str
    column: str
    formula: Formula
    responses: list[Response]
    priors: Options | None
    fixed: Options
    data: object  # a table of single claims, if any
    join: Sequence[str]

    @classmethod
    def of(cls, name: str, given: object, formula: str) -> "TariffPart":
        stated = {"column": given} if isinstance(given, str) else given
        if not isinstance(stated, Mapping) or not isinstance(stated.get("column"), str):
            raise InputError(f"{name} is the name of a column, or a dict with that as its 'column'.")
        stated, known = {key: value for key, value in stated.items() if value is not None}, FAMILIES[name]
        family = stated.get("family", _DEFAULTS[name])
        names = list(known) if family == "auto" else family if isinstance(family, list | tuple) and family else [family]
        responses = list(dict.fromkeys(known[check_choice("family", one, known)] for one in names))
        options = [*_KEYS, *("data", "join") * (name == "severity")]
        fixed = {key: value for key, value in stated.items() if key not in options}
        for key in fixed.keys() - (own := [p.name for one in responses for p in one.listed]):
            raise InputError(f"Unknown key '{key}'. {suggest(key, [*options, *own])}")
        join = [stated["join"]] if isinstance(stated.get("join"), str) else stated.get("join", ())
        if join and "data" not in stated:
            raise InputError("'join' links a file of claims to the policies. Give that as 'data', or remove it.")
        terms = parse_formula(stated.get("formula", formula))
        return cls(name, stated["column"], terms, responses, stated.get("priors"), fixed, stated.get("data"), join)

    def claims(self, rows: Rows, counts: Array, policies: Ledger) -> Claims:
        if self.data is None:
            return policy_totals(rows, self.column, counts, policies)
        return listed_claims(rows, Rows.of(self.data, "The severity's data"), self.column, self.join, counts, policies)

    def fit(self, rows: Rows, y: Array, w: Array, ledger: Ledger, sampling: Sampling) -> RegressionFit:
        check_factors(self.formula, rows, ledger)
        if not y[ledger.used].any():
            raise InputError("No row that can be used has a claim, so there is nothing to fit. Check the column.")
        rows, y, w = rows.take(ledger.used), y[ledger.used], w[ledger.used]
        unit = 1.0 if self.name == "frequency" else float(y.sum() / w.sum())
        seen = observe(Design.of(self.formula, rows), rows, y, w, unit)
        tally = ledger.row_count()
        fit = fit_regression(seen, self.responses, self.fixed, self.priors, tally, self.name, sampling, RegressionFit)
        of_design = design_warnings(seen, of_policies=self.name != "severity")
        fit.fitted_rows, fit.warnings = rows, (*ledger.warnings, *of_design, *fit.warnings, *fit_warnings(fit))
        return fit


@traced
def fit_tariff(
    data: Table | pd.DataFrame | Mapping[str, ColumnLike],
    formula: str = "",
    *,
    exposure: str | None = None,
    frequency: str | Options | None = None,
    severity: str | Options | None = None,
    cost: str | Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> TariffFit:
    """Fit a tariff: a Bayesian GLM of claims on rating factors. `Tariff` rates a book of policies with it.

    Parameters
    ----------
    data : DataFrame or dict of columns
        One policy in each row.
    formula : str
        The rating factors, such as "area + factor(age) + log(value) + smooth(power) + pooled(make) + area:gender".
    exposure : str, optional
        The column of years at risk; by default one for each row.
    frequency, severity : str or dict, optional
        The columns of each policy's number of claims and of their total. Each may be a dict with the `column` and any
        of `formula`, `family`, `priors` and fixed parameters. The severity's may name other `data`, with one claim in
        each row, and the columns that `join` it to the policies. With no severity, every figure counts claims.
    cost : str or dict, optional
        In place of both: the column of each policy's total, for a Tweedie model.
    sampler : {"auto", "nuts"}
        "auto" tries importance sampling first.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.

    Returns
    -------
    TariffFit
        With the base rate and the `relativities()`, and in `parts` the fit of the frequency, severity or cost.

    Examples
    --------
    >>> import bayesact as ba
    >>> policies = ba.read_table("data/simulated_motor.csv")
    >>> counts = {"column": "claims", "family": "poisson"}
    >>> fit = ba.fit_tariff(policies, "area", exposure="exposure", frequency=counts, draws=400)
    >>> fit.relativities().query("level in ['city', 'country']")[["factor", "level", "value"]].round(1)
      factor    level  value
    1   area     city    1.0
    2   area  country    0.6
    """
    if (frequency is None) == (cost is None) or (cost is not None and severity is not None):
        raise InputError("Give the 'frequency', with any 'severity'; or else only the 'cost'.")
    sampling, rows, parts = Sampling(sampler, draws, seed), Rows.of(data), dict[str, TariffPart]()
    for name, given in {"frequency": frequency, "severity": severity, "cost": cost}.items():
        if given is not None:
            with located(f"The {name}:"):
                parts[name] = TariffPart.of(name, given, formula)
    main = next(iter(parts.values()))
    with located(f"The {main.name}:"):
        y, w, ledger = _policies(rows, main, exposure)
        for part in parts.values():
            if part is not main and (part.data is None or part.join):
                check_factors(part.formula, rows, ledger)
    seen, actual, imbalances = {main.name: (rows, y, w, ledger)}, y, dict[str, float]()
    if "severity" in parts:
        with located("The severity:"):
            claims = parts["severity"].claims(rows, y, ledger)
        # Nil claims that cannot be traced to their policies thin every rate alike.
        seen = {main.name: (rows, claims.counts, w / claims.paying, ledger)}
        seen["severity"] = claims.rows, claims.totals, claims.numbers, claims.ledger
        actual, imbalances = claims.costs, claims.imbalances

    def fitted(part: TariffPart) -> RegressionFit:
        with located(f"The {part.name}:"):
            return part.fit(*seen[part.name], sampling)

    fits = dict(zip(parts, each_fit(partial(fitted, part) for part in parts.values()), strict=True))
    said = tuple(dict.fromkeys([*(f"severity: {text}" for text in imbalances), *named_warnings(fits)]))
    notable = [text for text, share in imbalances.items() if share > NOTABLE_IMBALANCE]
    warn(said)
    return TariffFit(fits, exposure, rows.take(ledger.used), actual[ledger.used], said, imbalances=notable)


def _policies(rows: Rows, part: TariffPart, exposure: str | None) -> tuple[Array, Array, Ledger]:
    """Each policy's count or cost, and its exposure."""
    ledger, counted = Ledger(rows.index, "tariff"), part.name == "frequency"
    yes_or_no = counted and rows.table.kind(part.column) == "flag"
    y = (rows.table.flags(part.column) * 1.0 if yes_or_no else rows.numbers(part.column)).to_numpy()
    w = np.ones(len(rows)) if exposure is None else rows.numbers(exposure).to_numpy()
    ledger.drop(np.isnan(y), f"'{part.column}' is missing", "Write 0 for a policy with no claim.")
    ledger.drop(np.isnan(w), "the exposure is missing")
    for wrong, fault in (
        (w < 0, "The exposure is negative"),
        (y < 0, f"'{part.column}' is negative"),
        ((y % 1 != 0) & counted, f"'{part.column}' is no whole number of claims"),
        ((w == 0) & (y > 0), "There are claims on zero exposure"),
    ):
        ledger.refuse(wrong, fault, "Mend those rows, or leave them out.")
    ledger.drop(w == 0, "the exposure is 0")
    return y, w, ledger


@traced
def fit_credibility(
    ratio: ColumnLike,
    group: Groups,
    weight: ColumnLike | None = None,
    *,
    period: ColumnLike | None = None,
    trend: bool = False,
    next_period: float | None = None,
    priors: Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> CredibilityFit:
    """Fit each group's credibility premium by a hierarchical normal model, beside Bühlmann and Straub's.

    Parameters
    ----------
    ratio : column
        Each row's average claim, loss ratio or the like, with a row for each group and period.
    group : column, or dict or DataFrame of columns
        Each row's group; or up to four nested levels, the outermost first.
    weight : column, optional
        A ratio's variance is in inverse proportion to it. By default all are 1.
    period : column, optional
        Each row's time, as a number.
    trend : bool
        Gives every group a line in time.
    next_period : float, optional
        Where that line is read; by default one step after the last period.
    priors : dict, optional
        For "intercept", "trend", "NAME spread", "NAME:trend spread" and "sigma", in place of the defaults.
    sampler : {"auto", "nuts"}
        "auto" tries importance sampling first.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.

    Returns
    -------
    CredibilityFit
        With `premiums()` by group, and the next period's aggregate loss as `risk`.

    Examples
    --------
    >>> import bayesact as ba
    >>> rows = ba.read_table("data/hachemeister.csv")
    >>> premiums = ba.fit_credibility(rows["ratio"], rows["state"], rows["weight"], draws=1000).premiums()
    >>> premiums["classical_premium"].round().tolist()
    [2055.0, 1524.0, 1793.0, 1443.0, 1603.0]
    >>> float(premiums["value"].round(-2).iloc[-1])
    1600.0
    """
    sampling = Sampling(sampler, draws, seed)
    if period is None and (trend or next_period is not None):
        raise InputError("A trend needs each row's 'period'. Name its column.")
    past, labels, ledger = read_experience(ratio, group, weight, period)
    t, w, latest, ahead = past.period, past.weight, past.latest, None
    if trend:
        past.check_for_trend()
        following = t.max() + np.median(np.diff(np.unique(t)))
        ahead = check_number("next_period", following if next_period is None else next_period)

    centre = np.average(t, weights=w)
    # The dot keeps a label such as 01 from being read as a number.
    frame = pd.DataFrame({name: "·" + path for name, path in zip(labels, paths(labels), strict=True)})
    rows = Rows.of(frame.assign(trend=t - centre))
    terms = [f"pooled(`{name}`){slope}" for slope in ("", ":trend")[: 1 + trend] for name in labels]
    design = Design.of(parse_formula(" + ".join(["trend"] * trend + terms)), rows, centred=False)
    seen = observe(design, rows, past.ratio, w / w.mean(), float(np.average(np.abs(past.ratio), weights=w)))
    fit = fit_regression(seen, [Normal()], {}, priors, ledger.row_count(), "groups", sampling, kind=CredibilityFit)

    future = fit.predictor(Rows.of(frame.iloc[latest].assign(trend=(ahead or 0) - centre)), fit.draws)
    fit.groups, fit.next_period, fit.mean_weight = labels.iloc[latest].reset_index(drop=True), ahead, w.mean()
    fit.means = (future.matrix @ future.coefficients)[future.kind]
    weights = np.bincount(past.group, w * (t == t[latest][past.group]))
    weights /= np.bincount(past.group) if period is None else 1
    variances = fit.other_parameters["sigma"] ** 2 * w.mean() * weights.sum()
    efficiency = fit.efficiency * max(fit.draws / MOST_DRAWS, 1)
    fit.total = NormalTotal((weights @ fit.means)[:MOST_DRAWS], variances[:MOST_DRAWS], efficiency)
    fit.classical_estimates = {**past.buhlmann_straub(), "total": past.classical_total(weights, ahead)}
    fit.warnings = (*ledger.warnings, *fit.warnings, *past.warnings(fit.means, trend))
    warn(fit.warnings)
    return fit
