"""OLD SPELLING: these have moved."""

from bayesact.measures.core.failed_fits import failed_fits as failed_fits
