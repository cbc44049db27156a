"""The report: one HTML file that needs nothing else."""

import base64
import io

import jinja2
import matplotlib
from matplotlib.figure import Figure

from bayesact.analysis.analysis import Analysis
from bayesact.numerics.digits import figure
from bayesact.report import beside, numbers, summary
from bayesact.report.figures.gallery import quietly, report_plots
from bayesact.report.kinds import own_module
from bayesact.storage.files import library_versions


def _embedded(canvas: Figure) -> str:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "bayesact"}):  # the same input gives the same file
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def render_report(analysis: Analysis) -> str:
    """By the template of the model's kind, if it has one. A batch shows nothing of any one segment."""
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader("bayesact.report", folder) for folder in ("templates", "kinds")])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"figure": figure, "label": numbers.label, "embedded": _embedded}
    environment.globals |= {"beside": beside, "numbers": numbers, "summary": summary, "cells": numbers.estimate_cells}
    model = analysis.model
    template = environment.select_template(["report.html"] if model.batch else [f"{model.model}.html", "report.html"])
    given = {"analysis": analysis, "model": model, "r": analysis.results, "own": own_module(model.model)}
    with quietly():
        by_fit, figures = report_plots(analysis)
        return template.render(given, fit_figures=by_fit, figures=figures, versions=library_versions())
