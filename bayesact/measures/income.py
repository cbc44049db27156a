"""OLD SPELLING: these have moved."""

from bayesact.measures.core.income import Income as Income
