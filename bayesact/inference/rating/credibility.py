"""OLD SPELLING."""

from bayesact.inference.rating.fit import CredibilityFit, fit_credibility  # noqa: F401
