"""OLD SPELLING."""

from bayesact.inference.rating.fit import FAMILIES, Part, fit_tariff  # noqa: F401
