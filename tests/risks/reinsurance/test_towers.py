"""Layers listed in any order. All books are made up."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import bayesact as ba
from bayesact.risks.core.business import Claims
from bayesact.risks.reinsurance.kernel import cede
from bayesact.risks.reinsurance.programme import cessions_of, neighbours, order_warnings, split

BOOK = ba.Collective(ba.process("poisson", rate=5), ba.distribution("lomax", alpha=2.5, scale=30), paths=40_000)
AMOUNTS = np.linspace(0, 130, 53)


def layer(retention, limit=None, kind="excess_of_loss", **terms):
    return ba.Treaty(kind, retention=retention, limit=limit, **terms)


def recovered(treaties, years):
    claims = Claims(np.array([len(year) for year in years]), np.concatenate(years) * 1.0, np.nan)
    return cede(np.random.default_rng(0), [claims], cessions_of(treaties))[1:]


@pytest.mark.parametrize("kind", ["excess_of_loss", "stop_loss"])
@pytest.mark.parametrize("spans", [[(10, 10), (50, 50), (20, 30)], [(0, 5), (10, 10), (35, 5), (60, None)]])
def test_each_layer_pays_its_own_span_in_both_engines(kind, spans):
    for listed in itertools.permutations(spans):
        treaties = [layer(*span, kind) for span in listed]
        right = np.array([np.clip(AMOUNTS - start, 0, width) for start, width in listed])
        assert np.array([one(AMOUNTS) for one in split(cessions_of(treaties))[:-1]]) == pytest.approx(right)
        assert recovered(treaties, AMOUNTS[:, None]) == pytest.approx(right)
        assert not order_warnings(treaties)


def test_a_claim_of_50_cedes_40():
    certain = ba.Individual([ba.Group(1, 1.0, sum_insured=50)])
    risk = ba.Reinsured(certain, [layer(10, 10), layer(50, 50), layer(20, 30)])
    assert ba.mean(risk, basis="ceded").value == pytest.approx(40)


def test_annual_terms_worked_by_hand_in_any_order():
    """Half of 100, 100 and 60 is kept. The layers see 30, 70 and 0 of that."""
    paid = {layer(10, 10, reinstatements=1): 20, layer(20, 30, annual_deductible=15): 55, layer(50, 50): 0}
    for listed in itertools.permutations(paid):
        found = recovered([ba.Treaty("quota_share", share=0.5), *listed], [[100, 100, 60]])[:, 0]
        assert found == pytest.approx([130, *(paid[one] for one in listed)])


def test_a_tower_is_the_cover_that_spans_it():
    tower = ba.Reinsured(BOOK, [layer(50, 50), layer(10, 10), layer(20, 30)])
    cover = ba.Collective(BOOK.arrivals, BOOK.severity, cover=ba.Cover(deductible=10, limit=90))
    exact = 5 * integrate.quad(stats.lomax(2.5, scale=30).sf, 10, 100)[0]
    assert [ba.mean(tower, basis="ceded").value, ba.mean(cover).value] == pytest.approx([exact] * 2)
    assert ba.var(tower, basis="ceded").value == pytest.approx(ba.var(cover).value)


@pytest.mark.parametrize(("terms", "check"), [({}, "claim"), ({"reinstatements": 1}, "year")])
def test_ruin_and_prices_do_not_depend_on_the_order(terms, check):
    low, middle, high = layer(10, 10, loading=0.1, **terms), layer(20, 30, loading=0.2), layer(50, 50, loading=0.3)
    rising, mixed = ba.Reinsured(BOOK, [low, middle, high]), ba.Reinsured(BOOK, [low, high, middle])
    assert np.array(mixed.treaty_premiums)[[0, 2, 1]] == pytest.approx(rising.treaty_premiums)
    first, second = (ba.ruin(one, 30, loading=0.3, years=2, check=check).value for one in (rising, mixed))
    assert first == pytest.approx(second)


@pytest.mark.parametrize("deductible", [4, 25])
def test_a_lone_claim_is_shared_as_the_annual_terms_share_it(deductible):
    treaties = [layer(50), layer(10, 10, annual_deductible=deductible), layer(20, 30, annual_limit=12)]
    *taken, net = split([one.claim_by_claim(True) for one in cessions_of(treaties)])
    found = recovered(treaties, AMOUNTS[:, None])
    assert np.array([one(AMOUNTS) for one in taken]) == pytest.approx(found)
    assert net(AMOUNTS) == pytest.approx(AMOUNTS - found.sum(axis=0))


@pytest.mark.parametrize(
    ("treaties", "paid", "words"),
    [
        ([layer(10, 20), layer(20, 30)], [20, 20], "start the layer from 20 at 30"),
        ([layer(20, 30), layer(10, 20)], [30, 20], "start the layer from 20 at 30"),
        ([layer(10, 20), layer(70), layer(20, 30)], [20, 0, 20], "overlaps the one from 10"),
        ([layer(10, 10), ba.Treaty("quota_share", share=0.5), layer(20, 30)], [10, 25, 5], "after a quota_share"),
    ],
)
def test_layers_that_are_no_tower_apply_in_turn_with_a_warning(treaties, paid, words):
    assert recovered(treaties, [[60]])[:, 0] == pytest.approx(paid)
    (warning,) = order_warnings(treaties)
    assert words in warning


def test_a_layer_finds_its_neighbours_wherever_they_are_listed():
    treaties = [layer(50, 50), layer(10, 10), layer(20, 30), layer(5, kind="stop_loss")]
    assert [neighbours(treaties, k) for k in range(4)] == [(50, False), (None, True), (20, True), (None, False)]


def test_the_best_retention_and_the_warnings_know_a_tower_in_any_order():
    low, high = layer(10, 40, loading=0.4), layer(50, loading=0.4)
    rising, falling = ba.Reinsured(BOOK, [low, high]), ba.Reinsured(BOOK, [high, low])
    first, second = (
        ba.optimal_retention(risk, 30, treaty=k, loading=0.3, check="year") for k, risk in enumerate((rising, falling))
    )
    assert first.value == pytest.approx(second.value)
    assert first.value < 50
    assert not falling.warnings
    assert "overlaps" in ba.Reinsured(BOOK, [high, layer(10, 50)]).warnings[0]
