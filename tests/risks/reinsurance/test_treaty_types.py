"""Types of treaty that the package does not have, to show that the engines know none by name."""

import pickle
from dataclasses import asdict, dataclass, replace

import numpy as np
import pytest
from scipy import integrate

import bayesact as ba
from bayesact.analysis.sections.reinsurance import TreatySection
from bayesact.risks.core.business import Claims
from bayesact.risks.reinsurance.cession import Cession, Layer
from bayesact.risks.reinsurance.kernel import cede
from bayesact.risks.reinsurance.programme import cessions_of
from bayesact.risks.reinsurance.treaty_type import TREATY_TYPES, TreatyType

UNIT = ba.distribution("exponential", mean=1)
BOOK = ba.Collective(ba.process("poisson", rate=3), UNIT, paths=40_000)
ONE_CLAIM = ba.Individual([ba.Group(1, 1.0, UNIT)], paths=40_000)


@pytest.fixture(autouse=True)
def toy_types():
    before = set(TREATY_TYPES)

    @dataclass(frozen=True)
    class Franchise(TreatyType):
        name = "toy_franchise"
        retention: float

        def cession(self):
            return Cession(each_claim=[Layer(self.retention, lump=self.retention)])

    @dataclass(frozen=True)
    class AnnualFranchise(Franchise):
        name = "toy_annual_franchise"

        def cession(self):
            return Cession(annual=[Layer(self.retention, lump=self.retention)])

    @dataclass(frozen=True)
    class Shared(TreatyType):
        name = "toy_shared"
        retention: float
        limit: float = np.inf
        kept: float = 0.1

        def cession(self):
            return Cession(each_claim=[Layer(self.retention, self.limit, 1 - self.kept)])

    @dataclass(frozen=True)
    class Corridor(TreatyType):
        name = "toy_corridor"
        share: float
        low: float
        high: float

        def cession(self):
            return Cession(share=self.share, annual=[Layer(0, self.low), Layer(self.high)])

    @dataclass(frozen=True)
    class Variable(TreatyType):
        name = "toy_variable"
        band: float

        def cession(self):
            return Cession(share=lambda insured: np.where(insured > self.band, 0.6, 0.2))

    yield
    for name in set(TREATY_TYPES) - before:
        del TREATY_TYPES[name]


def ceded(risk, *treaties):
    return ba.mean(ba.Reinsured(risk, list(treaties)), basis="ceded")


def near(estimate, exact):
    return abs(estimate.value - exact) <= 4 * estimate.mc_error + 1e-6 * exact and estimate.mc_error < 0.02 * exact


def test_a_year_worked_by_hand():
    """The franchise takes 30 whole. Of 4 and 8, the variable share leaves 3.2 each, and the corridor sees half."""
    treaties = [
        ba.Treaty("toy_franchise", retention=10),
        ba.Treaty("toy_variable", band=20),
        ba.Treaty("toy_corridor", share=0.5, low=1, high=3),
    ]
    claims = Claims(np.array([3]), np.array([4.0, 30, 8]), np.array([5.0, 50, 50]))
    assert cede(np.random.default_rng(0), [claims], cessions_of(treaties))[:, 0] == pytest.approx([42, 30, 5.6, 1.2])


def test_a_franchise_pays_whole_claims():
    net = ba.Reinsured(BOOK, [ba.Treaty("toy_franchise", retention=2)])
    assert near(ba.mean(net, basis="ceded"), 3 * 3 * np.exp(-2))
    assert near(ba.sd(net), np.sqrt(3 * integrate.quad(lambda x: x**2 * np.exp(-x), 0, 2)[0]))
    assert near(ceded(ONE_CLAIM, ba.Treaty("toy_annual_franchise", retention=2)), 3 * np.exp(-2))


def test_a_corridor_stays_with_the_insurer():
    treaty = ba.Treaty("toy_corridor", share=0.5, low=0.5, high=1)
    assert near(ceded(ONE_CLAIM, treaty), 0.5 * (1 - np.exp(-1) + np.exp(-2)))


def test_annual_layers_that_take_all_leave_a_treaty_exact():
    no_corridor = ba.Treaty("toy_corridor", share=0.5, low=1, high=1)
    assert no_corridor.cession == Cession(share=0.5) == Cession(share=0.5, annual=[Layer(0)])
    assert ceded(BOOK, no_corridor).value == pytest.approx(1.5, rel=1e-12)
    assert ceded(BOOK, ba.Treaty("stop_loss", retention=0)).value == pytest.approx(3, rel=1e-3)


def test_a_shared_layer_is_exact_and_joins_a_tower():
    tower = ba.Treaty("excess_of_loss", retention=1, limit=1), ba.Treaty("toy_shared", retention=2, kept=0.25)
    assert ceded(BOOK, *tower).value == pytest.approx(3 * (np.exp(-1) - 0.25 * np.exp(-2)))


def test_a_variable_share_follows_each_sum_insured():
    book = ba.Individual([ba.Group(10, 0.1, sum_insured=5), ba.Group(10, 0.1, sum_insured=50)])
    assert ceded(book, ba.Treaty("toy_variable", band=20)).value == pytest.approx(0.2 * 5 + 0.6 * 50)


def test_the_best_retention_of_a_new_type_is_that_of_the_same_cover():
    policies = ba.Individual([ba.Group(5, 0.2, sum_insured=4)])
    found = [
        ba.optimal_retention(ba.Reinsured(policies, [treaty]), 4, loading=0.2, check="year").value
        for treaty in (
            ba.Treaty("toy_shared", retention=1, kept=0, loading=0.5),
            ba.Treaty("excess_of_loss", retention=1, loading=0.5),
        )
    ]
    assert found[0] == found[1]


def test_a_copy_keeps_the_terms_of_its_type():
    assert replace(ba.Treaty("toy_shared", retention=1, kept=0.3), retention=2).rule.kept == 0.3
    layer = ba.Treaty("excess_of_loss", retention=1, limit=2, reinstatements=1)
    assert ba.Treaty(**asdict(layer)) == layer
    assert pickle.loads(pickle.dumps(layer)) == layer != replace(layer, limit=3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.Treaty("toy_corridor", share=0.5, low=1), "needs 'high'"),
        (lambda: ba.Treaty("toy_shared", retention=1, kep=0.1), "'kep'. Did you mean 'kept'. It takes retention, lim"),
        (lambda: ba.Treaty("toy_shared", retention=1, kept=10), "less than nothing.* retention = 1, kept = 10"),
        (lambda: ba.Treaty("toy_corridor", share=0.5, low=2, high=1), "more than the loss"),
        (lambda: ceded(BOOK, ba.Treaty("toy_variable", band=1)), "toy_variable treaty needs each claim's sum insured"),
        (lambda: ceded(BOOK, *[ba.Treaty("toy_annual_franchise", retention=1)] * 2), "List it last"),
        (lambda: ba.ruin(ba.Reinsured(BOOK, [ba.Treaty("toy_franchise", retention=1)]), 1), "check = 'year'"),
        (
            lambda: ba.optimal_retention(
                ba.Reinsured(BOOK, [ba.Treaty("toy_corridor", share=0.5, low=1, high=2, loading=0)]), 1, loading=0
            ),
            "no 'retention' to vary",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ba.InputError, match=message):
        make()


def test_a_model_file_lists_only_the_terms_of_the_type():
    with pytest.raises(ValueError, match="Unknown key 'zzz'") as refused:
        TreatySection(type="toy_shared", retention=1, zzz=2)
    assert "kept" in str(refused.value)
    assert "reinstatements" not in str(refused.value)


def test_a_name_is_given_once():
    with pytest.raises(ValueError, match="'toy_shared' is taken"):
        type("Copy", (TREATY_TYPES["toy_shared"],), {})
