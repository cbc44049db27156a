"""Premiums, reserves and ruin probabilities with credible intervals, from an insurer's own data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesact.version import __version__ as __version__

if TYPE_CHECKING:
    from bayesact.arrivals import process
    from bayesact.copulas import copula
    from bayesact.distributions import distribution
    from bayesact.errors import BayesactWarning, InputError
    from bayesact.inference.concordance import measure_dependence
    from bayesact.inference.counts import fit_arrivals
    from bayesact.inference.credibility import fit_credibility
    from bayesact.inference.crops import fit_crop
    from bayesact.inference.houses import fit_property
    from bayesact.inference.joint import fit_joint
    from bayesact.inference.policies import group_policies
    from bayesact.inference.probability import fit_probability
    from bayesact.inference.ranks import fit_copula
    from bayesact.inference.severity import fit_severity
    from bayesact.inference.tariff import fit_tariff
    from bayesact.inference.triangle import fit_triangle
    from bayesact.measures.estimate import Estimate
    from bayesact.measures.public import (
        adjustment_coefficient,
        allocation,
        crop_rates,
        cv,
        deficit_at_ruin,
        diversification,
        exceedance,
        lundberg_bound,
        mean,
        optimal_retention,
        premium,
        required_capital,
        required_loading,
        reserve,
        ruin,
        sd,
        time_to_ruin,
        tvar,
        var,
    )
    from bayesact.measures.variance import variance_shares
    from bayesact.numerics.cluster import scheduler
    from bayesact.report.gallery import figures
    from bayesact.report.output import run
    from bayesact.risks.collective import Collective
    from bayesact.risks.company import Company
    from bayesact.risks.cover import Cover
    from bayesact.risks.crop import Crop
    from bayesact.risks.group import Economy, Group
    from bayesact.risks.individual import Individual
    from bayesact.risks.joint import Joint
    from bayesact.risks.reinsured import Reinsured
    from bayesact.risks.tariff import Tariff
    from bayesact.risks.treaty import Treaty
    from bayesact.risks.unpaid import Unpaid
    from bayesact.storage.files import load_fit, save_fit
    from bayesact.tables import read_table

__all__ = [
    "BayesactWarning",
    "Collective",
    "Company",
    "Cover",
    "Crop",
    "Economy",
    "Estimate",
    "Group",
    "Individual",
    "InputError",
    "Joint",
    "Reinsured",
    "Tariff",
    "Treaty",
    "Unpaid",
    "adjustment_coefficient",
    "allocation",
    "copula",
    "crop_rates",
    "cv",
    "deficit_at_ruin",
    "distribution",
    "diversification",
    "exceedance",
    "figures",
    "fit_arrivals",
    "fit_copula",
    "fit_credibility",
    "fit_crop",
    "fit_joint",
    "fit_probability",
    "fit_property",
    "fit_severity",
    "fit_tariff",
    "fit_triangle",
    "group_policies",
    "load_fit",
    "lundberg_bound",
    "mean",
    "measure_dependence",
    "optimal_retention",
    "premium",
    "process",
    "read_table",
    "required_capital",
    "required_loading",
    "reserve",
    "ruin",
    "run",
    "save_fit",
    "scheduler",
    "sd",
    "time_to_ruin",
    "tvar",
    "var",
    "variance_shares",
]

# Each name is loaded on first use, so that importing bayesact costs nothing.
_HOMES = {
    "report.output": ["run"],
    "report.gallery": ["figures"],
    "arrivals": ["process"],
    "copulas": ["copula"],
    "distributions": ["distribution"],
    "errors": ["BayesactWarning", "InputError"],
    "inference.concordance": ["measure_dependence"],
    "inference.ranks": ["fit_copula"],
    "inference.joint": ["fit_joint"],
    "inference.houses": ["fit_property"],
    "inference.policies": ["group_policies"],
    "inference.probability": ["fit_probability"],
    "inference.counts": ["fit_arrivals"],
    "inference.severity": ["fit_severity"],
    "measures.estimate": ["Estimate"],
    "risks.collective": ["Collective"],
    "risks.cover": ["Cover"],
    "risks.group": ["Economy", "Group"],
    "risks.individual": ["Individual"],
    "risks.reinsured": ["Reinsured"],
    "risks.treaty": ["Treaty"],
    "risks.joint": ["Joint"],
    "risks.crop": ["Crop"],
    "inference.crops": ["fit_crop"],
    "risks.tariff": ["Tariff"],
    "inference.tariff": ["fit_tariff"],
    "inference.credibility": ["fit_credibility"],
    "risks.unpaid": ["Unpaid"],
    "inference.triangle": ["fit_triangle"],
    "storage.files": ["load_fit", "save_fit"],
    "risks.company": ["Company"],
    "measures.public": [
        "adjustment_coefficient",
        "allocation",
        "crop_rates",
        "cv",
        "deficit_at_ruin",
        "diversification",
        "exceedance",
        "lundberg_bound",
        "mean",
        "optimal_retention",
        "premium",
        "required_capital",
        "required_loading",
        "reserve",
        "ruin",
        "sd",
        "time_to_ruin",
        "tvar",
        "var",
    ],
    "measures.variance": ["variance_shares"],
    "numerics.cluster": ["scheduler"],
    "tables": ["read_table"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bayesact.{module}"), name)
    raise AttributeError(f"module 'bayesact' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
