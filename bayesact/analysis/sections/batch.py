"""A model file's [batch]. analysis/batch.py runs it."""

from pydantic import Field

from bayesact.analysis.sections.base import Section


class BatchSection(Section):
    by: str | list[str] = Field(min_length=1)
