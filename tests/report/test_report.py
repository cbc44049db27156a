"""The report as its reader meets it, and results as tables and figures. The claims are simulated."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesact as ba

MODEL = """
title = "Shops & <offices>"
money = "EUR"
data.file = "claims.csv"
severity = { column = "paid", family = ["lognormal", "gamma"], draws = 400 }
[arrivals]
date = "year"
process = "poisson"
draws = 400
priors.rate = { family = "gamma", shape = 90, scale = 0.1 }
[estimates]
expected = { measure = "mean" }
var = { measure = "var", level = 0.99 }
over = { measure = "exceedance", amount = 30000 }
"""
MEASURE = """
<iframe width="360" height="640" srcdoc="{}" onload="
    const page = this.contentDocument, images = [...page.images];
    document.body.textContent = JSON.stringify({{
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        answersOverflow: page.querySelector('.answers').offsetWidth - page.body.clientWidth,
        images: images.length, drawn: images.filter(image => image.naturalWidth).length,
        fetched: this.contentWindow.performance.getEntriesByType('resource').length,
        headings: [...page.querySelectorAll('h1, h2')].map(heading => heading.innerText),
    }})"></iframe>
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def result(folder):
    claims = {"year": 2020 + np.arange(40) % 4, "paid": np.random.default_rng(0).lognormal(7, 0.7, 40).round(2)}
    pd.DataFrame(claims).to_csv(folder / "claims.csv", index=False)
    (folder / "model.toml").write_text(MODEL)
    return ba.run(folder / "model.toml", out=folder)


@pytest.fixture
def page(result, folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def browse(path, action):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking", "--no-first-run"]
    as_root = ["--no-sandbox"] * (getattr(os, "geteuid", lambda: 1)() == 0)  # Chromium has no sandbox for root
    command = [browser, "--headless", *offline, *as_root, f"--user-data-dir={path.parent / 'profile'}", action]
    return subprocess.run([*command, path.as_uri()], capture_output=True, text=True, timeout=120, check=True).stdout


def test_in_a_narrow_browser_offline(page, result, tmp_path):
    (tmp_path / "frame.html").write_text(MEASURE.format(html.escape(page)), encoding="utf-8")
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", browse(tmp_path / "frame.html", "--dump-dom"))[1]))
    assert seen["overflow"] == seen["fetched"] == 0
    assert seen["answersOverflow"] <= 0
    assert seen["drawn"] == seen["images"] == len(ba.figures(result))
    order = "Answers, What to doubt, The answers in detail, Assumptions, Data, Fit, Sensitivity to priors and family"
    assert seen["headings"] == ["Shops & <offices>", *order.split(", "), "To reproduce"]


def test_it_prints_on_a_few_pages(result, folder):
    browse(folder / "report.html", f"--print-to-pdf={folder / 'report.pdf'}")
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (folder / "report.pdf").read_bytes())) <= 6


def test_the_sentences_give_the_answers_in_money_and_name_a_firm_prior(page, result):
    text = html.unescape(page)
    said = re.search(r"There is a 1% chance that next year's claims will exceed ([\d,]+) EUR\.", text)[1]
    assert float(said.replace(",", "")) == pytest.approx(result.estimates["var"].value, rel=0.005)
    assert re.search(r"exceed 30,000 is [\d.]+%\.", text)
    assert "The priors weigh on rate (arrivals). See" in text


def test_figures_of_a_result_a_fit_and_a_risk(result):
    found = ba.figures(result)
    assert {"severity.tail", "severity.quantiles", "arrivals.counts", "total.distribution", "total.tail"} <= set(found)
    assert all(isinstance(one, Figure) and one.get_label() for one in found.values())
    assert list(ba.figures(result.fits["severity"])) == ["tail", "quantiles"]
    assert ba.figures(result.risk)["tail"]._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ba.InputError, match="no plots of this Exponential"):
        ba.figures(ba.distribution("exponential", mean=1))


def test_results_as_tables(result):
    frame, entries = result.to_frame(), result.to_dict()["estimates"]
    assert frame.to_dict("index") == {name: {key: one[key] for key in frame} for name, one in entries.items()}
    assert "Shops &amp; &lt;offices&gt; (EUR)" in result._repr_html_()
    assert "<th>sigma</th>" in result.fits["severity"].candidates["lognormal"]._repr_html_()


def test_estimates_as_tables():
    book = ba.Collective(ba.process("poisson", rate=2), ba.distribution("constant", value=1))
    frame = ba.ruin(book, [0.5, 3.5], premium=1, check="year").to_frame()
    assert list(frame.index) == [(0.5, 1), (3.5, 1)]
    assert (abs(frame["value"] - stats.poisson(2).sf([1, 4])) <= 4 * frame["mc_error"] + 1e-9).all()
    endless = ba.mean(ba.Collective(ba.process("poisson", rate=2), ba.distribution("lomax", alpha=0.9, scale=1)))
    assert "<td>inf</td>" in endless._repr_html_() and "Set a limit" in endless._repr_html_()


def test_figures_of_a_fit_that_is_one_kind_s_own():
    paid = {2020: [100, 160, 190, 200], 2021: [110, 180, 205], 2022: [95, 150], 2023: [120]}
    cells = [(origin, lag, amount) for origin, row in paid.items() for lag, amount in enumerate(row, start=1)]
    rows = pd.DataFrame(cells, columns=["origin", "lag", "paid"])
    fit = ba.fit_triangle(rows, origin="origin", development="lag", amount="paid", method="mack", draws=400)
    assert list(ba.figures(fit)) == ["fans", "residuals.origin", "residuals.development", "residuals.calendar"]
