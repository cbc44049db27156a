"""Every measure that a model file can name. A file in this folder adds its own."""

from bayesact.measures.core.measure import MEASURES as MEASURES
from bayesact.registry import import_folder

import_folder("bayesact.measures")
