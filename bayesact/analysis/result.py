"""What `run` returns."""

import html
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import pandas as pd

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.built import Component
from bayesact.errors import warnings_as_html
from bayesact.measures.core.estimate import NOT_TO_BE_USED, Estimate, Estimates, plain_text
from bayesact.numerics.types import JsonTable
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Risk


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answers of a model file, with the fits and the risk behind them."""

    title: str
    """That of the model file, or its name."""
    estimates: Mapping[str, Estimate]
    """By their names under [estimates]."""
    independence: Mapping[str, Estimate]
    """The estimates had the parts been independent, for a model with dependence."""
    plain: tuple[PlainFigure, ...]
    """The classical figures, the headline one first. In a batch, each estimate has its segment's."""
    usable: bool
    """False where any answer, even of one segment or one case of a sweep, rests on a fit that failed its checks."""
    warnings: tuple[str, ...]
    """Everything that a reader should know."""
    fits: Mapping[str, Component]
    """Each distribution, process and copula, fitted or known, by the name of its table."""
    risk: Risk | None
    """For further measures. A batch has none."""
    analysis: Analysis
    """What the report is made from. It is no part of the public interface."""

    @classmethod
    def of(cls, analysis: Analysis) -> "Result":
        estimates, independence = MappingProxyType(analysis.estimates), MappingProxyType(analysis.independence)
        checks, fits = (analysis.plain, not analysis.verdict, analysis.warnings), MappingProxyType(analysis.found.fits)
        return cls(analysis.title, estimates, independence, *checks, fits, analysis.risk, analysis)

    @property
    def sweep(self) -> pd.DataFrame | None:
        """A row for each case of the sweep and each estimate."""
        return self.analysis.swept.to_frame() if self.analysis.swept else None

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """What a run also writes as CSV, such as each policy's premium."""
        return MappingProxyType(self.analysis.tables)

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimate."""
        frame = Estimates(self.estimates).to_frame().rename_axis("estimate")
        return frame.assign(description=list(map(self.analysis.description, self.estimates)))

    def to_dict(self) -> JsonTable:
        """The contents of results.json. What is infinite or undefined is None."""
        return json.loads(self.to_json())

    def to_json(self) -> str:
        """The text of results.json."""
        return self.analysis.to_json()

    def __repr__(self) -> str:
        def line(name: str, one: Estimate) -> str:
            text = f"{name}: {one.value:.6g} ({one.lower:.6g} to {one.upper:.6g})"
            if "capped_value" in one.details:
                text += "; {capped_value:.6g} if no claim can exceed {largest_claim:.6g}".format(**one.details)
            return text + f" {NOT_TO_BE_USED}" * (not one.usable)

        head = filter(None, (self.title, self.analysis.verdict))
        lines = [*(line(*pair) for pair in self.estimates.items()), *self._plain_lines()]
        return "\n".join([*head, *lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _plain_lines(self) -> list[str]:
        if self.risk:
            return list(map(plain_text, self.plain))
        segments = {name.partition("[")[2]: one.plain[0] for name, one in self.estimates.items() if one.plain}
        return [f"[{segment} {plain_text(plain)}" for segment, plain in segments.items()]

    def _repr_html_(self) -> str:
        shown = {name: replace(one, warnings=(), plain=()) for name, one in self.estimates.items()}
        money = f" ({self.analysis.model.money})" if self.analysis.model.money else ""
        head = filter(None, (self.title + money, self.analysis.verdict))
        heading = "".join(f"<p><b>{html.escape(text)}</b></p>" for text in head)
        plain = "".join(f"<p>{html.escape(text)}</p>" for text in self._plain_lines())
        return heading + Estimates(shown)._repr_html_() + plain + warnings_as_html(self.warnings)
