"""The premium principles. A file in this folder adds its own."""

from bayesact.measures.core.principle import PRINCIPLES as PRINCIPLES
from bayesact.registry import import_folder

import_folder(__name__)
