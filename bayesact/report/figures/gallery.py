"""Which plots a result, a fit or a risk has."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from matplotlib.figure import Figure

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.built import Built
from bayesact.analysis.kinds import KINDS
from bayesact.analysis.result import Result
from bayesact.copulas.base import Copula
from bayesact.errors import InputError, check_level, silenced
from bayesact.inference.frequency.fitted import ArrivalsFit
from bayesact.inference.joint.fitted import JointFit
from bayesact.inference.results.fit import Fit
from bayesact.inference.results.provenance import Traced
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.measures.core.estimate import DEFAULT_INTERVAL
from bayesact.numerics.progress import unannounced
from bayesact.report.figures import aggregate, dependence, frequency, ruin, severity, surplus, sweep
from bayesact.report.figures.chart import Plot, Plots
from bayesact.report.kinds import own_part
from bayesact.risks.core.risk import Risk

type Gallery = dict[str, list[Plot]]


def figures(subject: Result | Traced | Risk, *, interval: float = DEFAULT_INTERVAL) -> dict[str, Figure]:
    """The plots of a result, a fit or a risk.

    Parameters
    ----------
    subject : result, fit or risk
        A result of `run` has all the plots of its report. A fit of amounts, arrivals, a joint loss or a triangle has
        those against its data, so it cannot be a loaded one. A risk has those of its total.
    interval : float, default 0.95
        The probability of the credible bands. A result keeps its own.

    Returns
    -------
    dict
        Matplotlib figures by name. Each one's label is its caption.

    Examples
    --------
    >>> import bayesact as ba
    >>> risk = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=100))
    >>> plots = ba.figures(risk)
    >>> list(plots)
    ['distribution', 'tail']
    >>> plots["tail"].get_label()
    "The total's tail."
    """
    level = check_level("interval", interval)
    with quietly():
        if isinstance(subject, Result):
            shown = [plot for gallery in report_plots(subject.analysis) for plot in _prefixed(gallery)]
        elif not (shown := list(_plots_alone(subject, level)) or _plots_by_kinds(subject)):
            raise InputError(
                f"There are no plots of this {type(subject).__name__} alone. Pass a result of run(), a risk, or a "
                "fit of amounts, arrivals, a joint loss or a triangle that still holds its data."
            )
    found, seen = {}, Counter[str]()
    for name, canvas, caption in shown:
        seen[name] += 1
        canvas.set_label(caption)
        found[name if seen[name] == 1 else f"{name}.{seen[name]}"] = canvas
    return found


@contextmanager
def quietly() -> Iterator[None]:
    """What the plots would warn of, the fits and estimates have said."""
    with np.errstate(all="ignore"), silenced(), unannounced():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the tables beside the plots have the names
        yield


def report_plots(analysis: Analysis) -> tuple[Gallery, Gallery]:
    """By fit, and by section of the report. A batch has none."""
    built, model, interval = analysis.found, analysis.model, analysis.model.interval
    if not isinstance(built, Built):
        return {}, {}
    by_fit = {name: list(_fit_plots(name, fit, built.joint, interval)) for name, fit in built.fits.items()}
    if built.sample_parts and not built.joint:
        by_fit["dependence"] += dependence.simulated_pairs(built.sample_parts)
    name = "Aggregate loss in a year" if model.yearly else model.total_name
    name += ", net" * bool(model.reinsurance) + f" ({model.money})" * bool(model.money)
    others = {"if independent": built.independent} if built.independent and built.independent is not built.risk else {}
    others |= {"gross": built.risk.on_basis("gross")} if model.reinsurance else {}
    return by_fit, {
        "model": list(own_part(model.model, "figures")(analysis, analysis.results)),
        "total": list(aggregate.figures(built.risk, others, name, interval)),
        "surplus": [*surplus.figures(built, analysis.answers, interval), *ruin.retention_figures(analysis.estimates)],
        "sweep": list(sweep.figures(analysis.swept)) if analysis.swept else [],
    }


def _prefixed(gallery: Mapping[str, Iterable[Plot]]) -> Plots:
    return (plot._replace(name=f"{key}.{plot.name}") for key, shown in gallery.items() for plot in shown)


def _plots_alone(subject: object, interval: float) -> Plots:
    if isinstance(subject, Risk):
        return aggregate.figures(subject, {}, "Total", interval)
    if isinstance(subject, JointFit) and subject.part_rows:
        return _prefixed({key: _fit_plots(key, one, subject, interval) for key, one in subject.member_fits().items()})
    return _fit_plots("", subject, None, interval)


def _plots_by_kinds(fit: object) -> list[Plot]:
    """Of a fit that is one kind of model's own."""
    found: list[Plot] = []
    for kind in KINDS:
        found += own_part(kind, "fit_figures")(fit)
    return found


def _fit_plots(name: str, fit: object, joint: JointFit | None, interval: float) -> Plots:
    """`joint` is any fit of dependent parts that this one belongs to."""
    if isinstance(fit, Fit) and fit.prior_update:
        yield severity.prior_plot(fit.prior_update)
    if isinstance(fit, SeverityFit) and joint and joint.check and joint.part_rows and joint.part_rows.threshold:
        yield dependence.part_check(joint.check, name, interval)
    elif isinstance(fit, SeverityFit) and fit.family != "constant":
        yield from (severity.tail_plot(fit, interval), severity.quantile_plot(fit, interval))
    elif isinstance(fit, ArrivalsFit) and len(fit.periods.year) > 1:
        yield from frequency.figures(fit, interval)
    elif isinstance(fit, Copula) and name == "dependence" and joint and joint.check:
        yield from dependence.checks(joint.check, interval)
