"""OLD SPELLING."""

from bayesact.inference.rating.fitted import TariffFit  # noqa: F401
