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
from bayesact.errors import BayesactWarning
from bayesact.inference.counts import ArrivalsFit
from bayesact.inference.severity import SeverityFit
from bayesact.numerics.progress import listening
from bayesact.report import arrival_plots, numbers, plots, surplus_plots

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


def _figures(result: Result) -> dict[str, list[tuple[str, str]]]:
    severity, arrivals, interval = result.risk.severity, result.risk.arrivals, result._model.interval
    figures: dict[str, list[tuple[Figure, str]]] = {"severity": [], "arrivals": [], "total": [], "surplus": []}
    with np.errstate(all="ignore"), warnings.catch_warnings(), listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        if isinstance(severity, SeverityFit) and severity.family != "constant":
            figures["severity"] = [
                (plots.tail_plot(severity, interval), "The tail of the claims against the fit."),
                (plots.quantile_plot(severity, interval), "Q-Q plot: points outside the band fit badly."),
            ]
        if isinstance(arrivals, ArrivalsFit) and len(arrivals._periods.year) > 1:
            figures["arrivals"] = arrival_plots.figures(arrivals, interval)
        figures["surplus"] = surplus_plots.figures(result)
        if result.risk._mean().any():
            bulk, tail = plots.total_plots(result.risk, interval)
            figures["total"] = [
                (bulk, "The predictive distribution of next year's total."),
                (tail, "Its tail."),
            ]
    return {name: [(_embedded(canvas), caption) for canvas, caption in pairs] for name, pairs in figures.items()}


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
        "label": numbers.label,
        "fit_sentence": numbers.fit_sentence,
    }
    return environment.get_template("report.html").render(
        r=results,
        figures=_figures(result),
        cells=numbers.estimate_cells,
        tests=_TESTS,
        model_text=result._model_text,
    )
