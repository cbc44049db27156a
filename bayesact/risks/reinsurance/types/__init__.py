"""The types of treaty. A file in this folder adds one."""

from bayesact.registry import import_folder
from bayesact.risks.reinsurance.treaty_type import TREATY_TYPES as TREATY_TYPES

import_folder(__name__)
