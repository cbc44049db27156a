"""Premiums, reserves and ruin probabilities with credible intervals, from an insurer's own data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesact.version import __version__ as __version__

if TYPE_CHECKING:
    from bayesact.arrivals import process
    from bayesact.copulas import copula
    from bayesact.distributions import distribution
    from bayesact.errors import BayesactWarning, InputError
    from bayesact.inference.copula.concordance import measure_dependence
    from bayesact.inference.copula.fit import fit_copula
    from bayesact.inference.crop.fit import fit_crop
    from bayesact.inference.frequency.fit import fit_arrivals
    from bayesact.inference.joint.fit import fit_joint
    from bayesact.inference.portfolio.policies import group_policies
    from bayesact.inference.portfolio.probability import fit_probability
    from bayesact.inference.portfolio.property_classes import fit_property
    from bayesact.inference.rating.credibility import fit_credibility
    from bayesact.inference.rating.tariff import fit_tariff
    from bayesact.inference.reserving.fit import fit_triangle
    from bayesact.inference.severity.fit import fit_severity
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
    from bayesact.report.figures.gallery import figures
    from bayesact.report.output import run
    from bayesact.risks.collective.risk import Collective
    from bayesact.risks.company.risk import Company
    from bayesact.risks.core.cover import Cover
    from bayesact.risks.crop.risk import Crop
    from bayesact.risks.joint.risk import Joint
    from bayesact.risks.portfolio.group import Economy, Group
    from bayesact.risks.portfolio.individual import Individual
    from bayesact.risks.rating.tariff import Tariff
    from bayesact.risks.reinsurance.reinsured import Reinsured
    from bayesact.risks.reinsurance.treaty import Treaty
    from bayesact.risks.reserving.unpaid import Unpaid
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
    "report.figures.gallery": ["figures"],
    "arrivals": ["process"],
    "copulas": ["copula"],
    "distributions": ["distribution"],
    "errors": ["BayesactWarning", "InputError"],
    "inference.copula.concordance": ["measure_dependence"],
    "inference.copula.fit": ["fit_copula"],
    "inference.joint.fit": ["fit_joint"],
    "inference.portfolio.property_classes": ["fit_property"],
    "inference.portfolio.policies": ["group_policies"],
    "inference.portfolio.probability": ["fit_probability"],
    "inference.frequency.fit": ["fit_arrivals"],
    "inference.severity.fit": ["fit_severity"],
    "measures.estimate": ["Estimate"],
    "risks.collective.risk": ["Collective"],
    "risks.core.cover": ["Cover"],
    "risks.portfolio.group": ["Economy", "Group"],
    "risks.portfolio.individual": ["Individual"],
    "risks.reinsurance.reinsured": ["Reinsured"],
    "risks.reinsurance.treaty": ["Treaty"],
    "risks.joint.risk": ["Joint"],
    "risks.crop.risk": ["Crop"],
    "inference.crop.fit": ["fit_crop"],
    "risks.rating.tariff": ["Tariff"],
    "inference.rating.tariff": ["fit_tariff"],
    "inference.rating.credibility": ["fit_credibility"],
    "risks.reserving.unpaid": ["Unpaid"],
    "inference.reserving.fit": ["fit_triangle"],
    "storage.files": ["load_fit", "save_fit"],
    "risks.company.risk": ["Company"],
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
