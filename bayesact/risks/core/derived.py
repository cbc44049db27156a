"""Risks that answer through another."""

from bayesact.risks.core.risk import Derived as Derived
from bayesact.risks.core.risk import Proxy as Proxy
