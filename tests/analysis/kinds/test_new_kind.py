"""A kind of model takes one file, this one, and one line in the list of kinds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.analysis.built import Built
from bayesact.analysis.guessing import chosen, named
from bayesact.analysis.kinds import KINDS
from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.sections.base import Section
from bayesact.analysis.sections.data import Account, Column, with_columns
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.results.provenance import Traced, traced
from bayesact.storage.records import Form


@dataclass(frozen=True)
class HailFit(Traced):
    storms_a_year: float
    warnings: tuple[str, ...] = ()


@traced
def fit_hail(storms, seed):
    begin_fit()
    return HailFit(float(np.mean(storms)))


class HailSection(Section):
    storms: Annotated[str, Column.NUMBERS]


class HailFile(Reloadable):
    stored_forms = (Form.plain("hail_fit", HailFit, "storms_a_year"),)
    assumptions = "Every storm costs the same."

    hail: HailSection | None = None
    cost: float = 10.0

    def build(self, context):
        if (source := self.source(context)) is None:
            fit = context.saved(self.fit, HailFit, "hail")
        else:
            fit = fit_hail(**with_columns(self.hail, source), seed=context.seed)
        return Built(
            ba.Collective(ba.process("poisson", rate=fit.storms_a_year), ba.distribution("constant", value=self.cost)),
            whole_fits={"hail": fit},
            accounts={"hail": Account(source.table)} if source else {},
            details=lambda: {"storms": fit.storms_a_year},
            tables=lambda estimates: {"storm_rates": pd.DataFrame({"place": ["<all>"], "rate": [fit.storms_a_year]})},
        )

    @classmethod
    def starter(cls, table, numbers, dated):
        return ([], ["[hail]", chosen("storms", storms)]) if (storms := named("storm", numbers)) else None


ASKED = 'estimates.expected.measure = "mean"\n'
HAIL = ASKED + 'model = "hail"\ndata.file = "hail.csv"\nhail.storms = "storms"\n'


@pytest.fixture(autouse=True)
def _hail(command, monkeypatch):
    monkeypatch.setitem(KINDS, "hail", f"{__name__}:HailFile")
    Path("hail.csv").write_text("region,storms\nnorth,1\nnorth,3\nsouth,5\nsouth,7\n")
    Path("hail.toml").write_text(HAIL)


def values(text):
    Path("other.toml").write_text(text)
    result = ba.run("other.toml")
    return list((result.to_frame() if result.sweep is None else result.sweep)["value"])


def test_it_runs_and_reports_and_its_fit_is_saved(command):
    status, out, _ = command("run", "hail.toml", "--out", "out")
    assert (status, "4 of 4 rows" in out) == (0, True)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Every storm costs the same.", "<h3>Storm rates</h3>", "&lt;all&gt;", "<img"))
    assert pd.read_csv("out/storm_rates.csv")["rate"].tolist() == [4]
    ba.save_fit(ba.load_fit("out/fits/hail.nc"), "again.nc")
    assert ba.load_fit("again.nc") == HailFit(4.0)
    assert values(ASKED + 'model = "hail"\nfit = "again.nc"\ncost = 2') == pytest.approx([8])


def test_it_is_started_and_checked(command):
    assert command("init", "hail.csv", "--out", "started.toml")[0] == 0
    assert "No fault was found in the hail model" in command("check", "started.toml")[1]
    Path("hail.toml").write_text(HAIL + 'cost = "high"')
    assert "'cost' must be a number" in command("check", "hail.toml")[2]
    Path("model.toml").write_text("cost = 1\nhail.storms = 'x'")
    assert 'model = "hail"' in command("check", "model.toml")[2]


def test_it_is_swept_and_batched_and_a_line_of_a_company():
    assert values(HAIL + "sweep.cost = [1, 3]") == pytest.approx([4, 12])
    assert values(HAIL + 'batch.by = "region"') == pytest.approx([20, 60])
    lines = 'lines.a.file = "hail.toml"\nlines.b = { file = "hail.toml", cost = 5 }\nsimulation.paths = 2000\n'
    assert values(ASKED + lines + 'model = "company"\ndependence.family = "independence"') == pytest.approx([60])
