"""OLD SPELLING: these have moved."""

from bayesact.measures.core.income import check_expenses as check_expenses
