"""OLD SPELLING: these have moved."""

from bayesact.measures.core.estimate import DEFAULT_INTERVAL as DEFAULT_INTERVAL
from bayesact.measures.core.estimate import FIGURES as FIGURES
from bayesact.measures.core.estimate import NOT_TO_BE_USED as NOT_TO_BE_USED
from bayesact.measures.core.estimate import Estimate as Estimate
from bayesact.measures.core.estimate import Estimates as Estimates
from bayesact.measures.core.estimate import plain_text as plain_text
