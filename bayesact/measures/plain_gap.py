"""OLD SPELLING: these have moved."""

from bayesact.measures.core.plain_gap import differs as differs
from bayesact.measures.core.plain_gap import gap_warnings as gap_warnings
from bayesact.measures.core.plain_gap import plain_columns as plain_columns
from bayesact.measures.core.plain_gap import plain_entries as plain_entries
from bayesact.measures.core.plain_gap import plain_figures as plain_figures
