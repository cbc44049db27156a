"""OLD SPELLING: these have moved."""

from bayesact.measures.core.beside import first_warnings as first_warnings
from bayesact.measures.core.beside import needs_a_cap as needs_a_cap
from bayesact.measures.core.beside import own_warnings as own_warnings
