"""A claim with several rows is named, with the remedy. Numbers that rightly repeat raise nothing."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.analysis.data_checks import repeated_rows
from bayesact.tables import load_table

CASE = Path(__file__).parents[2] / "cases" / "repeated-evaluations"
RUN = pd.read_csv(CASE / "loss_run.csv").set_axis(["Claim number", "Loss date", "At", "Incurred"], axis=1)
LATEST = RUN[RUN.At == "2024-12-31"].drop(columns="At")


def doubts(frame):
    table = load_table(frame)
    return repeated_rows(table, table.numbers("Incurred"))


def test_the_case_is_refused_and_the_remedy_works(tmp_path):
    model = shutil.copytree(CASE, tmp_path / "case") / "model.toml"
    with pytest.raises(ba.InputError, match="194 rows for only 60 claims: 'Claim number' repeats C101, C102") as error:
        ba.run(model)
    remedy = re.search("where = '.*'", str(error.value))[0]
    model.write_text(model.read_text().replace("[data]", f"[data]\n{remedy}"))
    result = ba.run(model)
    assert result.estimates["pure_premium"].lower < 50_761 < result.estimates["pure_premium"].upper
    assert (result.to_dict()["data"]["rows_used"], [w for w in result.warnings if "repeat" in w]) == (60, [])


@pytest.mark.parametrize(
    ("number", "header", "form"),
    [
        ("ClaimNo", "As at", "%d/%m/%Y"),
        ("claim_id", "ValuationYear", "%Y"),
        ("Schadennummer", "Stichtag", "%d.%m.%Y"),
        ("N° de sinistre", "Eval month", "%Y%m"),
        ("Ref", "Valuation", "%YQ4"),
        ("ID", "EVAL_DT", "%Y%m%d"),
        ("Claim #", "As of", "%b-%y"),
        ("Claim", "Valued", "%Y-%m"),
    ],
)
def test_the_condition_keeps_each_claim_once(number, header, form):
    frame = RUN.assign(At=pd.to_datetime(RUN.At).dt.strftime(form)).rename(
        columns={"At": header, "Claim number": number}
    )
    with pytest.raises(ba.InputError, match="Each evaluation") as error:
        doubts(frame)
    kept = load_table(frame).where(re.search("where = '(.*)'", str(error.value))[1])
    assert kept.numbers("Incurred").tolist() == LATEST.Incurred.tolist()


def test_no_condition_is_offered_where_closed_claims_drop_out():
    frame = RUN[(RUN.At < "2024") | (RUN["Claim number"] > "C105")].rename(columns={"At": "Evaluation"})
    with pytest.raises(ba.InputError, match=r"each claim's row with the latest 'Evaluation'.*lose the 5 claims"):
        doubts(frame)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (RUN, 'If they are evaluations, keep only the latest.*`At` == "2024-12-31"'),
        (RUN.rename(columns={"At": "Payment date"}), "repeats C101.*payments or parts of one claim, add them up"),
        (RUN.drop(columns="At"), "194 rows for only 60 claims"),
        (pd.concat([LATEST, LATEST[:2]], ignore_index=True), "62 rows for only 60 claims.*copies"),
        (RUN.drop(columns="Claim number").rename(columns={"At": "As at"}), "same rows again at each 'As at'"),
    ],
)
def test_what_may_be_repeats_is_a_warning(frame, words):
    assert re.search(words, doubts(frame)[0])


def test_numbers_that_rightly_repeat():
    rng, claims = np.random.default_rng(0), LATEST.drop(columns="Claim number")
    policies, years = rng.integers(1_000, 1_015, 60), claims["Loss date"].str[:4]
    closed = np.maximum(years.astype(int), rng.integers(2020, 2025, 60))
    for frame in (
        LATEST.assign(**{"Policy number": policies, "Event ID": policies}),
        claims.assign(**{"Policy number": policies, "Valuation year": closed}),
        claims.assign(ID=policies),
        claims.assign(ClaimNb=policies % 7, Claim=policies),
        claims.assign(**{"Claim no": claims.groupby(years).cumcount() + 1}),
        claims[["Incurred"]].assign(Policy=policies, **{"Claim no": claims.groupby(policies).cumcount() + 1}),
        LATEST.assign(**{"Claim number": LATEST["Claim number"].mask(policies < 1_004, "TBC")}),
    ):
        assert doubts(frame) == []


def test_python_is_told_too():
    with pytest.warns(ba.BayesactWarning, match="only 60 claims.*latest row"):
        frame = ba.read_table(CASE / "loss_run.csv")
    with pytest.raises(ba.InputError, match="running totals, which cannot be added up as payments"):
        ba.fit_triangle(frame, "Loss date", amount="Incurred", payment_date="Evaluation date")
