"""Premiums, reserves and ruin probabilities with credible intervals, from an insurer's own data."""

import lazy_loader

from bayesact.version import __version__ as __version__

# The public names are listed in __init__.pyi. Each is loaded on first use, so that importing bayesact costs nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
