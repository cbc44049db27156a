"""The report: one HTML file that needs nothing else."""

import base64
import io
import warnings
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from bayesact.analysis.result import Result
from bayesact.copulas.base import Copula
from bayesact.errors import BayesactWarning
from bayesact.inference.counts import ArrivalsFit
from bayesact.inference.severity import SeverityFit
from bayesact.numerics.progress import listening
from bayesact.report import (
    arrival_plots,
    company_plots,
    crop_plots,
    joint_plots,
    numbers,
    plots,
    ruin_plots,
    surplus_plots,
    sweep_plots,
    tariff_plots,
    triangle_plots,
)

_TOTALS = {"joint": "Total of the parts", "triangle": "Unpaid amount"}
_TESTS = {
    "chi_square": "χ²",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
    "cramer_von_mises": "Cramér-von Mises",
    "anderson_darling": "Anderson-Darling",
}


def _embedded(canvas: Figure) -> str:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "bayesact"}):  # the same input gives the same file
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _fit_figures(name: str, fit: Any, result: Result) -> list[tuple[Figure, str]]:
    interval, joint = result._model.interval, result._built.extras.get("joint")
    if isinstance(fit, SeverityFit) and joint and joint._rows.threshold:
        amounts = joint._check.amounts[:, joint._check.names.index(name)]
        caption = "The amounts against those simulated from the fit, where the part occurs and the total is recorded."
        return [(joint_plots.against_simulated(amounts, name, interval), caption)]
    if isinstance(fit, SeverityFit) and fit.family != "constant":
        return [
            (plots.tail_plot(fit, interval), "The tail of the claims against the fit."),
            (plots.quantile_plot(fit, interval), "Q-Q plot: points outside the band fit badly."),
        ]
    if isinstance(fit, ArrivalsFit) and len(fit._periods.year) > 1:
        return arrival_plots.figures(fit, interval)
    if isinstance(fit, Copula) and name == "dependence":
        return joint_plots.figures(result._built.extras.get("parts"), joint._check if joint else None, interval)
    return []


def _prior_figures(fit: Any) -> list[tuple[Figure, str]]:
    return tariff_plots.prior_figures(fit._update) if getattr(fit, "_update", None) else []


def _model_figures(result: Result) -> list[tuple[Figure, str]]:
    if "lines" in result._content:
        return company_plots.figures(result._content["lines"])
    if crop := result._built.extras.get("crop"):
        return crop_plots.figures(crop, result._content["rates"], result._model.interval)
    if result._model.model == "triangle":
        return triangle_plots.figures(result.fits["triangle"], result._content["triangle"]["held_out"])
    if result._model.model == "tariff":
        return tariff_plots.figures(result._content)
    return tariff_plots.credibility_figures(result._content) if result._model.model == "credibility" else []


def _figures(result: Result) -> dict[str, Any]:
    def embedded(pairs: list[tuple[Figure, str]]) -> list[tuple[str, str]]:
        return [(_embedded(canvas), caption) for canvas, caption in pairs]

    built, total = result._built, []
    if built.risk is None:  # a batch
        return dict.fromkeys(("fits", "surplus", "model", "total", "sweep"), ())
    with np.errstate(all="ignore"), warnings.catch_warnings(), listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the tables beside the plots have the names
        if result.risk._mean().any() and result.risk._totals().table.s[:, 0].any():
            name = "Total of a year's claims" if built.yearly else _TOTALS.get(result._model.model, "Total")
            reinsured = bool(result._model.reinsurance)
            others = {"if independent": built.independent} if built.independent not in (None, built.risk) else {}
            others |= {"gross": result.risk._on("gross")} if reinsured else {}
            bulk, tail = plots.total_plots(result.risk, others, name + ", net" * reinsured, result._model.interval)
            total = [(bulk, "The predictive distribution of the total."), (tail, "Its tail.")]
        return {
            "fits": {
                name: embedded(_prior_figures(fit) + _fit_figures(name, fit, result))
                for name, fit in result.fits.items()
            },
            "surplus": embedded(surplus_plots.figures(result) + ruin_plots.retention_figures(result.estimates)),
            "model": embedded(_model_figures(result)),
            "total": embedded(total),
            "sweep": embedded(sweep_plots.figures(result._swept) if result._swept else []),
        }


def render_report(result: Result, results: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesact.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": numbers.figure,
        "formula": numbers.formula,
        "label": numbers.label,
        "fit_sentence": numbers.fit_sentence,
    }
    environment.globals["rate_columns"] = numbers.RATE_COLUMNS
    return environment.get_template("report.html").render(
        r=results,
        accounts={name: account.to_dict() for name, account in result._built.accounts.items()},
        figures=_figures(result),
        cells=numbers.estimate_cells,
        beside=numbers.independence_cell,
        outside=numbers.outside_intervals,
        tests=_TESTS,
        model_text=result._model_text,
    )
