import pytest

from bayesact.numerics.digits import figure
from bayesact.report.numbers import estimate_cells


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (1234567.0, 3, "1,230,000"),
        (0.99996, 4, "1.000"),
        (-0.0123456, 2, "-0.012"),
        (5.257e-8, 3, "5.26e-08"),
        (0, 4, "0"),
    ],
)
def test_figures(value, digits, text):
    assert figure(value, digits) == text


def test_a_value_smaller_than_its_error_is_withheld():
    estimate = {"value": 1.6e11, "median": 4e5, "lower": 5e4, "upper": 3e8, "mc_error": 2e11}
    assert estimate_cells(estimate, "mean")["value"] == "unsteady"


def test_digits_stop_at_the_error():
    estimate = {"value": 1310.88, "median": 1250.77, "lower": 1081.02, "upper": None, "mc_error": 20.4}
    assert estimate_cells(estimate, "tvar") == {
        "value": "1,310",
        "median": "1,250",
        "interval": "1,080 to infinite",
        "error": "±20",
    }
