import numpy as np
import pytest

import bayesact as ba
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


def test_a_smaller_end_gets_no_finer_digits_than_the_value():
    estimate = {"value": 1084.14, "median": 1004.78, "lower": 881.95, "upper": 1273.11, "mc_error": 7.6}
    assert estimate_cells(estimate, "tvar")["interval"] == "882 to 1,273"
    shown = ba.Estimate(**estimate, infinite_share=0.0, interval=0.95, draws=np.zeros(1))._repr_html_()
    assert "<td>882</td>" in shown and "<td>1,273</td>" in shown


def test_a_small_chance_keeps_two_digits():
    estimate = {"value": 0.042, "median": 0.012, "lower": 0.000241, "upper": 0.312, "mc_error": 0.003}
    assert estimate_cells(estimate, "ruin")["interval"] == "0.024% to 31%"
