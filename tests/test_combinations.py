"""A few of the random combinations of features in benchmarks/. All data are simulated."""

import pytest

QUICK = (2, 5, 12, 13)


@pytest.mark.parametrize(
    "number", [number if number in QUICK else pytest.param(number, marks=pytest.mark.manual) for number in range(14)]
)
def test_every_description_agrees_and_the_truth_is_recovered(study, number):
    found = study("combinations.check").check(number)
    assert len(found["gaps"]) == 8
    assert not found["faults"], found["features"]
