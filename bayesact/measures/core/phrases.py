"""The phrases that the measures' labels are made of."""

import math

from bayesact.measures.core.evaluate import SOLVENCY_LEVEL
from bayesact.numerics.types import Options


def phrases(given: Options) -> dict[str, object]:
    """A measure's arguments, with `level` and `target` as percentages, and the words for several of them together."""
    level, years, check = given.get("level") or SOLVENCY_LEVEL, given.get("years") or 1, given.get("check", "claim")
    income = "the expected claims" + (f" {100 * given['loading']:+.10g}%" if given.get("loading") else "")
    if given.get("premium") is not None:
        income = f"a premium of {given['premium']:,.10g}"
    expenses = bool(given.get("fixed_expense") or given.get("expense_ratio"))
    ruined = "ruin at any time" if years == math.inf else f"ruin within {years:g} year{'' if years == 1 else 's'}"
    return {
        **given,
        "level": f"{100 * level:.10g}%",
        "beyond": f"{100 * (1 - level):.6g}%",
        "target": f"{100 * (given.get('target') or 0):.10g}%",
        "total": "a year's claims" if given.get("yearly") else "the total",
        "exceeds": "exceed" if given.get("yearly") else "exceeds",
        "ruined": ruined if check == "claim" else f"{ruined} (checked each {check})",
        "funds": f"capital {given.get('capital') or 0:,.12g}",
        "income": income,
        "earning": f"income of {income}{' less expenses' * expenses}",
        "and_expenses": " and expenses" * expenses,
    }
