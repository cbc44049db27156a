"""OLD SPELLING: these have moved."""

from bayesact.measures.core.evaluate import SOLVENCY_LEVEL as SOLVENCY_LEVEL
from bayesact.measures.moments import expected

mean = expected
