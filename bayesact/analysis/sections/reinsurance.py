"""A model file's [[reinsurance]], and what the result says of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from pydantic import model_validator

from bayesact.analysis.built import Built
from bayesact.analysis.sections.base import Section
from bayesact.errors import located
from bayesact.inference.results.fit import summary_of
from bayesact.measures.core.income import loading_warnings
from bayesact.numerics.types import Options
from bayesact.risks.reinsurance.reinsured import Reinsured
from bayesact.risks.reinsurance.treaty import PRICE, Treaty
from bayesact.risks.reinsurance.types import TREATY_TYPES


class TreatySection(Section):
    type: str

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        types = [one for name, one in TREATY_TYPES.items() if name == given.get("type")] or TREATY_TYPES.values()
        return [*dict.fromkeys(term for one in types for term in one.term_names()), *PRICE]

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
    warnings = [
        f"The {treaty.type} treaty has no 'loading' or 'premium', so it is taken to cost only its expected payments."
        for treaty in treaties
        if treaty.loading is None and treaty.premium is None
    ]
    warnings += [f"The {one.type} treaty: {text}" for one in treaties for text in loading_warnings(one.loading)]
    warnings += [text for one in treaties for text in one.rule.warnings(built.risk)]

    def details() -> dict[str, object]:
        each = zip(sections, risk.cessions, risk.treaty_premiums, risk.reinstated, risk.recoveries, strict=True)
        listed = [
            {
                "terms": section.model_dump(),
                "in_tower": cession.stacked,
                "premium": premium,
                "reinstatement_premium": premium * reinstated if reinstated else 0.0,
                "recoveries": summary_of(recovered, interval),
            }
            for section, cession, premium, reinstated, recovered in each
        ]
        return {**built.details(), "reinsurance": listed}

    return replace(
        built,
        risk=risk,
        independent=plain,
        warnings=[*built.warnings, *warnings],
        alternatives=lambda: ((name, family, Reinsured(one, treaties)) for name, family, one in built.alternatives()),
        details=details,
        history=None,
    )
