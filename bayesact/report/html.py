"""The report: one HTML file that needs nothing else."""

import base64
import io
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from bayesact.analysis.result import Result
from bayesact.numerics.digits import figure
from bayesact.report import beside, numbers, summary
from bayesact.report.figures.chart import Plots
from bayesact.report.figures.gallery import quietly, report_plots
from bayesact.storage.files import library_versions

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


def _figures(result: Result) -> dict[str, Any]:
    def embedded(shown: Plots) -> list[tuple[str, str]]:
        return [(_embedded(canvas), caption) for _, canvas, caption in shown]

    with quietly():
        sections = report_plots(result)
        fits = {name: embedded(shown) for name, shown in sections.pop("fits").items()}
        return {"fits": fits} | {name: embedded(shown) for name, shown in sections.items()}


def render_report(result: Result, results: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesact.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure,
        "formula": numbers.formula,
        "label": numbers.label,
        "fit_sentence": numbers.fit_sentence,
    }
    environment.globals["rate_columns"] = numbers.RATE_COLUMNS
    environment.globals["beside"] = beside
    return environment.get_template("report.html").render(
        r=results,
        accounts={name: account.to_dict() for name, account in result.built.accounts.items()},
        figures=_figures(result),
        cells=numbers.estimate_cells,
        outside=numbers.outside_intervals,
        meaning=summary.meaning(results, result.terms, result.built.yearly and "lines" not in results),
        doubts=list(summary.doubts(results)),
        moneys={name: summary.money_of(terms, results["money"]) for name, terms in result.terms.items()},
        influence=summary.prior_rows(results["fits"]),
        tests=_TESTS,
        versions=library_versions(),
        model_text=result.model_text,
    )
