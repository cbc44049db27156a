"""Period labels and repeated claims, through each kind of model file. The data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.analysis.commands.check import check_model
from bayesact.analysis.guessing import amount_columns, dated_columns
from bayesact.inference.frequency.periods import count_periods
from bayesact.tables import load_table

CASES = Path(__file__).parents[1] / "cases"
QUARTERS = [f"{2019 + k // 4}Q{k % 4 + 1}" for k in range(2, 22)] * 3
MODELS = {
    "collective": '[severity]\ncolumn = "Incurred"\n[arrivals]\ndate = "Loss date"',
    "joint": '[parts.a]\ncolumn = "Incurred"\n[parts.b]\ncolumn = "Fees"',
    "property": '[indemnity]\ncolumn = "Incurred"\n[classes.brick]\npolicies = 100\nprobability = 0.01',
    "individual": '[[groups]]\npolicies = 100\nprobability = 0.01\nseverity = { column = "Incurred" }',
    "tariff": '[cost]\ncolumn = "Incurred"',
}


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_listing_is_checked_for_repeats(tmp_path, kind):
    run = pd.read_csv(CASES / "repeated-evaluations" / "loss_run.csv").assign(Fees=np.arange(194) + 10.5)
    (model := tmp_path / "model.toml").write_text(f'model = "{kind}"\n[data]\nfile = "run.csv"\n{MODELS[kind]}')
    run.to_csv(tmp_path / "run.csv", index=False)
    with pytest.raises(ba.InputError, match="194 rows for only 60 claims"):
        check_model(model)
    run.rename(columns={"Evaluation date": "Payment date"}).to_csv(tmp_path / "run.csv", index=False)
    assert "add them up" in check_model(model)["warnings"][0]


@pytest.mark.parametrize("file", ["claims.csv", "claims_q.csv"])
def test_quarters_are_found_as_the_dates(file):
    table = load_table(CASES / "period-labels" / file)
    assert (dated_columns(table), amount_columns(table)) == (["Quarter"], ["Paid"])


def test_a_listing_by_quarter_is_observed_from_its_first_to_its_last():
    periods = count_periods(QUARTERS, None, None, None, None, None)
    assert (periods.duration.tolist(), len(periods.ledger.warnings)) == ([0.5, 1, 1, 1, 1, 0.5], 2)
    assert count_periods(QUARTERS, None, None, 2019, 2024, None).duration.sum() == 6
    assert count_periods(QUARTERS, None, None, None, "2024-04-20", None).count.sum() == 60


def test_the_year_priced_follows_the_last_quarter(tmp_path):
    pd.DataFrame({"q": QUARTERS, "paid": np.arange(60) + 100.5}).to_csv(tmp_path / "claims.csv", index=False)
    text = '[data]\nfile = "claims.csv"\n[estimates]\nx = { measure = "mean" }\n[severity]\ncolumn = "paid"\n'
    text += 'family = "exponential"\ninflation = 0.1\ndraws = 400\n[arrivals]\ndate = "q"\nprocess = "poisson"\n'
    answers = []
    for span in ("", 'start = "2019Q3"\nend = "2024Q2"'):
        (tmp_path / "model.toml").write_text(text + span)
        answers.append(ba.run(tmp_path / "model.toml").estimates["x"].value)
    assert answers[0] == answers[1]
