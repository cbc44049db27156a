"""OLD SPELLING"""

from bayesact.risks.aggregate.yearly import Restated, Timing, Yearly  # noqa: F401
