"""A model file's [[reinsurance]], and what the result says of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from bayesact.analysis.built import Built
from bayesact.analysis.sections.base import Section
from bayesact.errors import located
from bayesact.inference.results.fit import summary_of
from bayesact.measures.premiums import loading_warnings
from bayesact.risks.reinsurance.reinsured import Reinsured
from bayesact.risks.reinsurance.treaty import TERMS, Treaty, stacks


class TreatySection(Section):
    type: str

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        return [*dict.fromkeys(term for terms in TERMS.values() for term in terms), "loading", "premium"]

    @model_validator(mode="after")
    def check(self) -> Self:
        self.treaty()
        return self

    def treaty(self) -> Treaty:
        return Treaty(self.type, **self.parameters)


def with_treaties(built: Built, sections: Sequence[TreatySection], interval: float) -> Built:
    if not sections:
        return built
    treaties = [section.treaty() for section in sections]
    with located("[[reinsurance]]"):
        risk = Reinsured(built.risk, treaties)
    plain = built.independent and (risk if built.independent is built.risk else Reinsured(built.independent, treaties))
    doubts = [
        f"The {treaty.type} treaty has no 'loading' or 'premium', so it is taken to cost only its expected payments."
        for treaty in treaties
        if treaty.loading is None and treaty.premium is None
    ]

    doubts += [f"The {t.type} treaty: {doubt}" for t in treaties for doubt in loading_warnings(t.loading)]
    doubts += [
        f"The stop loss starts at {treaty.retention:g}. That is an amount of money, not a loss ratio."
        for treaty in treaties
        if treaty.type == "stop_loss" and 0 < (treaty.retention or 0) < min(5, np.median(built.risk.mean()) / 20)
    ]

    def details() -> dict[str, Any]:
        each = zip(sections, stacks(treaties), risk.treaty_premiums, risk.reinstated, risk.recoveries, strict=True)
        listed = [
            {
                "terms": section.model_dump(),
                "in_tower": stacked,
                "premium": premium,
                "reinstatement_premium": premium * reinstated if reinstated else 0.0,
                "recoveries": summary_of(recovered, interval),
            }
            for section, stacked, premium, reinstated, recovered in each
        ]
        return {**built.details(), "reinsurance": listed}

    return replace(
        built,
        risk=risk,
        independent=plain,
        warnings=[*built.warnings, *doubts],
        alternatives=lambda: ((name, family, Reinsured(one, treaties)) for name, family, one in built.alternatives()),
        details=details,
        history=None,
    )
