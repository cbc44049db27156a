"""OLD SPELLING"""

from bayesact.risks.aggregate.regimes import Regimes  # noqa: F401
