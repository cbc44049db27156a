"""What all tables of a model file share."""

from bayesact.analysis.sections.common import Section

__all__ = ["Section"]
