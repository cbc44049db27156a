import pytest

import bayesact as ba
from bayesact.risks.core.frozen import remembered


def book():
    return ba.Collective(ba.process("poisson", rate=10), ba.distribution("uniform", lower=0, upper=100))


def test_a_copy_works_its_answers_out_again_but_for_what_it_is_given():
    risk = book()
    assert risk.mean() == pytest.approx(500)
    other = risk.copy_with(cover=ba.Cover(limit=50), warnings=("Given.",))
    assert other.mean() == pytest.approx(375)
    assert (other.warnings, risk.warnings) == (("Given.",), ())


def test_a_copy_is_checked_and_takes_no_undeclared_attribute():
    with pytest.raises(ba.InputError, match="paths"):
        book().copy_with(paths=1)
    with pytest.raises(AttributeError, match="no attribute 'warning'"):
        book().copy_with(warning=())


def test_a_copy_of_a_group_keeps_what_is_known_of_its_listed_policies():
    group = ba.Group(10, 0.1, sum_insured=5).listed(1.2, [(4, 0.9, 4.5), (6, 1.1, 5.5)], None)
    other = group.copy_with(cover=ba.Cover(limit=3))
    assert (other.merged_within, other.halves, other.cover.limit) == (1.2, group.halves, 3)


def test_a_result_is_remembered_for_each_risk_and_argument():
    @remembered
    def fresh(risk, key):
        return object()

    risk = book()
    assert fresh(risk, 1) is fresh(risk, 1)
    assert len({fresh(risk, 1), fresh(risk, 2), fresh(risk.copy_with(), 1)}) == 3
