"""A candidate that cannot be fitted or used, or that fails its checks, loses its weight and stops nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayesact.errors import InputError
from bayesact.inference.engine.comparison import Contender, choose
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.results.diagnostics import exact_checks
from bayesact.inference.results.fit import Fit, FitResult, RowCount

DATA = stats.norm.ppf((np.arange(200) + 0.5) / 200)
FAILED = {"sampler": "nuts", "converged": False, "r_hat": 1.38, "divergences": 7, "ess": 9.0}


def normal(centre, checks=None, brief_checks=None):
    """A unit normal with a known centre, whose score is its log likelihood."""

    def fit(brief):
        found, verdict = Fit(), exact_checks(400) | ((brief_checks if brief else checks) or {}) | {"brief": brief}
        found.set_result(FitResult(f"at {centre}", {}, {}, verdict, {}, dict), RowCount(len(DATA)), ())
        return found

    scores = stats.norm.logpdf(DATA, centre)
    return Contender(scores.sum, fit, lambda _: np.tile(scores, (50, 1)))


def raising(error, begun=True):
    def work(*_):
        if begun:
            begin_fit()
        raise error

    return work


def chosen(reserved=None, odds=None, **contenders):
    choice = choose(contenders, np.ones(len(DATA)), Sampling("auto", 400, 1), "amounts", odds, reserved)
    return choice, {row["family"]: row for row in choice.rows}


def test_a_failed_sampler_loses_its_weight_to_the_sound_ones():
    choice, rows = chosen(best=normal(0, FAILED), left=normal(-0.1), right=normal(0.1))
    assert {k: row["weight"] for k, row in rows.items()} == {
        k: row["weight"] for k, row in chosen(left=normal(-0.1), right=normal(0.1))[1].items()
    } | {"best": 0}
    assert "R-hat 1.380" in rows["best"]["excluded"]
    assert rows["left"]["excluded"] is None
    assert rows["best"]["elpd_difference"] == pytest.approx(200 * 0.1**2 / 2)
    (warning,) = choice.warnings
    assert "The best model of the amounts gets no weight" in warning
    assert "clearly worse" not in warning


def test_a_far_worse_replacement_is_sampled_in_full_and_named_as_worse():
    choice, rows = chosen(best=normal(0, FAILED), far=normal(1, brief_checks=FAILED))
    assert rows["far"]["weight"] == 1
    assert not choice.leader.diagnostics["brief"]
    assert "clearly worse, by 100.0" in choice.warnings[0]


def test_a_failure_with_no_weight_to_lose_is_only_in_its_row():
    choice, rows = chosen(best=normal(0), poor=normal(0.45, FAILED), odds={"poor": 1e-3})
    assert rows["poor"]["excluded"]
    assert not choice.warnings


@pytest.mark.parametrize("odds", [None, {"far": 0.0}])
def test_with_no_sound_candidate_the_best_leads_and_is_not_converged(odds):
    choice, rows = chosen(best=normal(0, FAILED), far=normal(1, None if odds else FAILED), odds=odds)
    assert rows["best"]["weight"] == 1
    assert not choice.leader.diagnostics["converged"]


@pytest.mark.parametrize("step", ["max_log_likelihood", "fit", "pointwise"])
@pytest.mark.parametrize("error", [InputError("No peak. Try another."), np.linalg.LinAlgError("No peak")])
def test_a_fit_that_raises_stops_nothing(step, error):
    choice, rows = chosen(broken=replace(normal(0), **{step: raising(error)}), sound=normal(0.1))
    assert list(choice.fits) == ["sound"]
    assert (rows["broken"]["weight"], rows["broken"]["elpd"]) == (0, None)
    assert "No peak" in rows["broken"]["excluded"]
    assert "could not be fitted" in choice.warnings[0]


def test_a_score_that_is_no_number_does_not_spoil_the_others():
    broken = replace(normal(0), pointwise=lambda _: np.full((50, len(DATA)), np.nan))
    assert chosen(broken=broken, sound=normal(0.1))[1]["sound"]["weight"] == 1


def test_bad_input_and_the_failure_of_all_still_stop_the_run():
    with pytest.raises(InputError, match="Unknown prior"):
        chosen(
            typo=replace(normal(0), max_log_likelihood=raising(InputError("Unknown prior"), False)), sound=normal(0.1)
        )
    with pytest.raises(InputError, match="No peak"):
        chosen(only=replace(normal(0), fit=raising(InputError("No peak"))))


def test_an_objection_outweighs_a_score_a_reserved_weight_and_a_failed_rival():
    unusable = replace(normal(0), objection=lambda _: "it cannot be projected")
    _, rows = chosen(unusable=unusable, other=normal(0.1, FAILED), reserved={"unusable": 0.5})
    assert (rows["unusable"]["excluded"], rows["other"]["weight"]) == ("it cannot be projected", 1)
    with pytest.raises(InputError, match="unusable, because it cannot be projected"):
        chosen(unusable=unusable)
