"""What is offered must be kept, so a change to these names or arguments has to be deliberate."""

import inspect

import bayesact as ba
from bayesact.measures.catalogue import MEASURES

COMMON, EXPENSES = " basis interval", " fixed_expense expense_ratio"
SIGNATURES = {
    "fit_triangle": "data origin development amount payment_date valuation cumulative period kind premium method "
    "loss_ratio tail priors sampler draws seed",
    "Unpaid": "fit origin period discount one_year",
    "fit_tariff": "data formula exposure frequency severity cost sampler draws seed",
    "Tariff": "fit policies exposure cover method paths threads seed",
    "fit_credibility": "ratio group weight period trend next_period priors sampler draws seed",
    "fit_crop": "yields year price unit area dependence next_year priors sampler draws seed fixed",
    "Crop": (
        "yields price dependence cover coverage area expected_yield protection unit farms farm_correlation method "
        "paths threads seed"
    ),
    "crop_rates": "risk coverages interval",
    "read_table": "source sheet decimal day_first",
    "fit_severity": "amounts family threshold next_threshold limit censored bin_upper weights inflation date as_of "
    "priors borrow sampler draws seed fixed",
    "fit_arrivals": "date process count exposure next_exposure start end years size degree waits intensity priors "
    "borrow severity sampler draws seed",
    "distribution": "family threshold parameters",
    "process": "name parameters",
    "Collective": "arrivals severity cover method paths threads seed",
    "copula": "family dimension parameters",
    "fit_copula": "data family censored priors sampler draws seed fixed",
    "fit_joint": "parts dependence method total_threshold priors sampler draws seed fixed",
    "measure_dependence": "data tail interval seed",
    "Joint": "parts dependence arrivals cover part_covers method paths threads seed",
    "fit_probability": "claims exposure priors draws seed",
    "fit_property": "indemnity sum_insured dependence class_column names method priors sampler draws seed fixed",
    "group_policies": "probability sum_insured severity damage claims exposure group cover priors draws seed",
    "Group": "policies probability severity sum_insured damage dependence cover name",
    "Economy": "type unfavourable added_balls claim_factor unpaid",
    "Individual": "groups dependence economy cover method paths threads seed",
    "Treaty": "type share retention limit lines sum_insured annual_deductible annual_limit reinstatements "
    "reinstatement_rate loading premium terms",
    "Reinsured": "risk treaties",
    "optimal_retention": "risk capital treaty years premium loading" + EXPENSES + " check interval",
    "Cover": "deductible limit",
    "Estimate": "value median lower upper mc_error infinite_share interval draws warnings details plain usable",
    "mean": "risk per" + COMMON,
    "sd": "risk" + COMMON,
    "cv": "risk" + COMMON,
    "var": "risk level approximation" + COMMON,
    "tvar": "risk level approximation" + COMMON,
    "exceedance": "risk amount approximation" + COMMON,
    "premium": "risk principle loading aversion level rate" + EXPENSES + " fund per approximation" + COMMON + " terms",
    "reserve": "risk level premium loading approximation" + COMMON,
    "ruin": "risk capital years premium loading" + EXPENSES + " check approximation" + COMMON,
    "time_to_ruin": "risk capital years premium loading" + EXPENSES + " check" + COMMON,
    "deficit_at_ruin": "risk capital years premium loading" + EXPENSES + " check" + COMMON,
    "required_capital": "risk target years premium loading" + EXPENSES + " check approximation" + COMMON,
    "required_loading": "risk target capital years" + EXPENSES + " check approximation" + COMMON,
    "adjustment_coefficient": "risk premium loading" + EXPENSES + COMMON,
    "lundberg_bound": "risk capital premium loading" + EXPENSES + COMMON,
    "save_fit": "fit path",
    "load_fit": "path",
    "Company": "lines dependence scales paths threads seed",
    "allocation": "risk by level aversion interval",
    "diversification": "risk by level aversion interval",
    "variance_shares": "risk estimate basis",
    "scheduler": "address",
    "figures": "subject interval",
    "run": "model_file out seed",
}


def test_public_names_and_arguments():
    assert set(dir(ba)) == {*SIGNATURES, *MEASURES, "InputError", "BayesactWarning"}
    assert {name: " ".join(inspect.signature(getattr(ba, name)).parameters) for name in SIGNATURES} == SIGNATURES
