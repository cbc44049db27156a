"""Which plots a result, a fit or a risk has."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesact.analysis.result import Result
from bayesact.copulas.base import Copula
from bayesact.errors import BayesactWarning, InputError, check_level
from bayesact.inference.frequency.fit import ArrivalsFit
from bayesact.inference.joint.fit import JointFit
from bayesact.inference.reserving.fit import TriangleFit
from bayesact.inference.severity.fit import SeverityFit
from bayesact.measures.estimate import DEFAULT_INTERVAL
from bayesact.numerics.progress import listening
from bayesact.report.figures import company as company_plots
from bayesact.report.figures import crop as crop_plots
from bayesact.report.figures import frequency as arrival_plots
from bayesact.report.figures import joint as joint_plots
from bayesact.report.figures import rating as tariff_plots
from bayesact.report.figures import reserving as triangle_plots
from bayesact.report.figures import ruin as ruin_plots
from bayesact.report.figures import severity as plots
from bayesact.report.figures import surplus as surplus_plots
from bayesact.report.figures import sweep as sweep_plots
from bayesact.report.figures.chart import Plots
from bayesact.risks.core.risk import Risk

_TOTALS = {"joint": "Total of the parts", "triangle": "Unpaid amount"}


def figures(subject: Any, *, interval: float = DEFAULT_INTERVAL) -> dict[str, Figure]:
    """The plots of a result of `run`, a fit or a risk, as Matplotlib figures by name. Each one's label is its caption.

    A result has all the plots of its report. `interval` is that of the bands; a result keeps its own.
    """
    level = check_level("interval", interval)
    with quietly():
        if isinstance(subject, Result):
            sections = report_plots(subject)
            shown = _prefixed([*sections.pop("fits").items(), *sections.items()])
        else:
            shown = (
                _total_plots(subject, {}, "Total", level) if isinstance(subject, Risk) else _fit_plots(subject, level)
            )
            if not shown:
                raise InputError(
                    f"There are no plots of this {type(subject).__name__} alone. Pass a result of run(), a risk, or a "
                    "fit of amounts, arrivals, a joint loss or a triangle that still holds its data."
                )
    found, seen = {}, Counter[str]()
    for name, canvas, caption in shown:
        seen[name] += 1
        canvas.set_label(caption)
        found[name if seen[name] == 1 else f"{name}.{seen[name]}"] = canvas
    return found


@contextmanager
def quietly() -> Iterator[None]:
    """What the plots would warn of, the fits and estimates have said."""
    with np.errstate(all="ignore"), warnings.catch_warnings(), listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the tables beside the plots have the names
        yield


def report_plots(result: Result) -> dict[str, Any]:
    """By section of the report; and under "fits", by fit."""
    built, interval = result.built, result.parsed_model.interval
    if built.risk is None:  # a batch
        return {"fits": {}, "model": [], "total": [], "surplus": [], "sweep": []}
    name = "Total of a year's claims" if built.yearly else _TOTALS.get(result.parsed_model.model, "Total")
    reinsured, money = bool(result.parsed_model.reinsurance), result.parsed_model.money
    name += ", net" * reinsured + f" ({money})" * bool(money)
    others = {"if independent": built.independent} if built.independent not in (None, built.risk) else {}
    others |= {"gross": result.risk.on_basis("gross")} if reinsured else {}
    return {
        "fits": {key: _member_plots(key, fit, built.extras, interval) for key, fit in result.fits.items()},
        "model": _model_plots(result, interval),
        "total": _total_plots(result.risk, others, name, interval),
        "surplus": surplus_plots.figures(result) + ruin_plots.retention_figures(result.estimates),
        "sweep": sweep_plots.figures(result.swept) if result.swept else [],
    }


def _prefixed(sections: list[tuple[str, Plots]]) -> Plots:
    return [(f"{key}.{name}", canvas, caption) for key, shown in sections for name, canvas, caption in shown]


def _total_plots(risk: Risk, others: dict[str, Any], name: str, interval: float) -> Plots:
    if not (risk.mean().any() and risk.aggregate_loss().table.s[:, 0].any()):
        return []
    bulk, tail = plots.total_plots(risk, others, name, interval)
    return [("distribution", bulk, "The predictive distribution of the total."), ("tail", tail, "The total's tail.")]


def _fit_plots(fit: Any, interval: float) -> Plots:
    if isinstance(fit, TriangleFit) and not fit.is_loaded:
        return triangle_plots.figures(fit, [])
    if isinstance(fit, JointFit) and fit.own_rows:
        members = fit.member_fits().items()
        return _prefixed([(key, _member_plots(key, one, {"joint": fit}, interval)) for key, one in members])
    return _member_plots("", fit, {}, interval)


def _member_plots(name: str, fit: Any, extras: dict[str, Any], interval: float) -> Plots:
    shown, joint = (
        tariff_plots.prior_figures(fit.prior_update) if getattr(fit, "prior_update", None) else [],
        extras.get("joint"),
    )
    if isinstance(fit, SeverityFit) and joint and joint.own_rows.threshold:
        amounts = joint.check.amounts[:, joint.check.names.index(name)]
        caption = "The amounts against those simulated from the fit, where the part occurs and the total is recorded."
        shown.append(("quantiles", joint_plots.against_simulated(amounts, name, interval), caption))
    elif isinstance(fit, SeverityFit) and fit.family != "constant":
        shown.append(("tail", plots.tail_plot(fit, interval), "The tail of the claims against the fit."))
        shown.append(("quantiles", plots.quantile_plot(fit, interval), "Q-Q plot: points outside the band fit badly."))
    elif isinstance(fit, ArrivalsFit) and len(fit.periods.year) > 1:
        shown += arrival_plots.figures(fit, interval)
    elif isinstance(fit, Copula) and name == "dependence":
        shown += joint_plots.figures(extras.get("parts"), joint.check if joint else None, interval)
    return shown


def _model_plots(result: Result, interval: float) -> Plots:
    if "lines" in result.content:
        return company_plots.figures(result.content["lines"])
    if crop := result.built.extras.get("crop"):
        return crop_plots.figures(crop, result.content["rates"], interval)
    if result.parsed_model.model == "triangle":
        return triangle_plots.figures(result.fits["triangle"], result.content["triangle"]["held_out"])
    if result.parsed_model.model == "tariff":
        return tariff_plots.figures(result.content)
    return tariff_plots.credibility_figures(result.content) if result.parsed_model.model == "credibility" else []
